import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { unavailable } from "./errors.js"

const maxWaiters = 10_000

/** Makes a wait interruptible again, inside a region that is not. */
export type Restore = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>

/**
 * A first-come, first-served semaphore whose line is limited in length and in time. Every statement passes through
 * one, so taking a free place allocates nothing; Effect's semaphore has neither the order nor the limits.
 */
export class Gate {
  private readonly waiters = new Set<() => void>()
  private readonly urgentWaiters = new Set<() => void>()

  constructor(
    private free: number,
    private readonly timeoutMillis: number,
    private readonly what: string
  ) {}

  get isFree(): boolean {
    return this.free > 0
  }

  /** Holds a place while `effect` runs. An `urgent` caller goes before all the others that wait. */
  with<A, E, R>(effect: Effect.Effect<A, E, R>, urgent = false): Effect.Effect<A, E | SqlError, R> {
    return Effect.uninterruptibleMask((restore) =>
      this.enter(restore, urgent, () =>
        Effect.matchCauseEffect(restore(effect), {
          onSuccess: (value) => this.leaveWith(Effect.succeed(value)),
          onFailure: (cause) => this.leaveWith(Effect.failCause(cause))
        })
      )
    )
  }

  /** Takes a place and goes on with `next`, which must `leave`. Call it only where the fiber cannot be interrupted. */
  enter<A, E, R>(
    restore: Restore,
    urgent: boolean,
    next: () => Effect.Effect<A, E, R>
  ): Effect.Effect<A, E | SqlError, R> {
    if (this.free > 0) {
      this.free--
      return next()
    }
    let admitted = false
    let stepOut = (): void => {}
    const waiting = Effect.async<void, SqlError>((resume) => {
      const admit = (): void => {
        admitted = true
        resume(Effect.void)
      }
      stepOut = this.join(admit, (error) => resume(Effect.fail(error)), urgent)
    })
    const giveUp = Effect.sync(() => (admitted ? this.leave() : stepOut()))
    return Effect.flatMap(
      Effect.onError(restore(waiting), () => giveUp),
      next
    )
  }

  /** Calls `admit` with a place, which it must `leave`, or else `refuse`. Gives the function that leaves the line. */
  join(admit: () => void, refuse: (error: SqlError) => void, urgent = false): () => void {
    const line = urgent ? this.urgentWaiters : this.waiters
    if (this.free > 0) {
      this.free--
      admit()
    } else if (line.size >= maxWaiters) {
      refuse(unavailable(`${maxWaiters} statements are already waiting for ${this.what}. Try again later.`))
    } else {
      const stepOut = (): void => {
        clearTimeout(timer)
        line.delete(waiter)
      }
      const waiter = (): void => {
        stepOut()
        admit()
      }
      const timer = setTimeout(() => {
        stepOut()
        refuse(unavailable(`Waited ${this.timeoutMillis} ms for ${this.what} (DATABASE_WAIT_TIMEOUT).`))
      }, this.timeoutMillis)
      line.add(waiter)
      return stepOut
    }
    return () => {}
  }

  leave(): void {
    const line = this.urgentWaiters.size > 0 ? this.urgentWaiters : this.waiters
    if (line.size === 0) this.free++
    else line.values().next().value?.()
  }

  private leaveWith<A>(result: A): A {
    this.leave()
    return result
  }
}
