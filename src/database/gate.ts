import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { unavailable } from "./errors.js"

const maxWaiters = 10_000

/**
 * A first-come, first-served semaphore whose line is limited in length and in time. Every statement passes through
 * one, so taking a free place allocates nothing; Effect's semaphore has neither the order nor the limits.
 */
export class Gate {
  private readonly waiters = new Set<() => void>()

  constructor(
    private free: number,
    private readonly timeoutMillis: number,
    private readonly what: string
  ) {}

  get isFree(): boolean {
    return this.free > 0
  }

  /** Holds a place while `effect` runs. */
  with<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | SqlError, R> {
    return Effect.uninterruptibleMask((restore) => {
      const run = (): Effect.Effect<A, E, R> =>
        Effect.matchCauseEffect(restore(effect), {
          onSuccess: (value) => this.leaveWith(Effect.succeed(value)),
          onFailure: (cause) => this.leaveWith(Effect.failCause(cause))
        })
      if (this.free === 0) return Effect.flatMap(this.wait(restore), run)
      this.free--
      return run()
    })
  }

  private leaveWith<A>(result: A): A {
    this.leave()
    return result
  }

  private leave(): void {
    if (this.waiters.size === 0) this.free++
    else this.waiters.values().next().value?.()
  }

  private wait(restore: <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>): Effect.Effect<void, SqlError> {
    if (this.waiters.size >= maxWaiters) {
      return Effect.fail(unavailable(`${maxWaiters} statements are already waiting for ${this.what}. Try again later.`))
    }
    let admitted = false
    let stepOut = (): void => {}
    const waiting = Effect.async<void, SqlError>((resume) => {
      const admit = (): void => {
        admitted = true
        stepOut()
        resume(Effect.void)
      }
      const timer = setTimeout(() => {
        stepOut()
        resume(Effect.fail(unavailable(`Waited ${this.timeoutMillis} ms for ${this.what} (DATABASE_WAIT_TIMEOUT).`)))
      }, this.timeoutMillis)
      stepOut = () => {
        clearTimeout(timer)
        this.waiters.delete(admit)
      }
      // The fiber may have yielded since it found the gate full.
      if (this.free === 0) return void this.waiters.add(admit)
      this.free--
      admit()
    })
    return Effect.onError(restore(waiting), () => Effect.sync(() => (admitted ? this.leave() : stepOut())))
  }
}
