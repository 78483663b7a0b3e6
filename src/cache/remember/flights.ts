import { Cause, Deferred, Effect, Exit, Fiber, FiberId, FiberRef } from "effect"
import type { Transaction } from "../../database/internal.js"

/** One load in this process, which others can wait for. */
export interface Flight {
  readonly key: string
  /** The JSON text, or `undefined` when the waiters must look again. Callers of one key share its error type. */
  readonly outcome: Deferred.Deferred<string | undefined, unknown>
  /** The `Flights.moment` at which the load began, or `Infinity` until it has. */
  began: number
  /** Set once the caller who began the load has given up. */
  abandoned: boolean
  /** Whether no change has overtaken the load. It is given the loader that the key's entry now names. */
  isCurrent: (loader: string | undefined) => boolean
}

const leading = FiberRef.unsafeMake<ReadonlyArray<Flight>>([], { join: (parent) => parent })

/** The flights that the fiber is inside of, and so must not wait for. */
export const ownFlights: Effect.Effect<ReadonlyArray<Flight>> = FiberRef.get(leading)

/**
 * The loads under way, by key. Each level of a transaction has its own, since it reads what others may not see and
 * holds a connection that others may be waiting for.
 */
export class Flights {
  private moments = 0
  private readonly outside = new Map<string, Flight>()
  private readonly inside = new WeakMap<Transaction, Map<string, Flight>>()

  /** A number that grows with each call. */
  moment(): number {
    return ++this.moments
  }

  of(level: Transaction | undefined): Map<string, Flight> {
    if (level === undefined) return this.outside
    const flights = this.inside.get(level) ?? new Map<string, Flight>()
    this.inside.set(level, flights)
    return flights
  }

  /**
   * Runs `load` as the key's flight, unless another has taken the place of `previous`. Outside a transaction it gets a
   * fiber of its own, which is handed to `adopt` if the caller is interrupted.
   */
  lead<E, R>(
    level: Transaction | undefined,
    key: string,
    previous: Flight | undefined,
    load: (flight: Flight) => Effect.Effect<string | undefined, E, R>,
    adopt: (loader: Fiber.Fiber<unknown, unknown>) => Effect.Effect<unknown>
  ): Effect.Effect<string | undefined, E, R> {
    return Effect.uninterruptibleMask((restore) => {
      const flights = this.of(level)
      if (flights.get(key) !== previous) return Effect.succeed(undefined)
      const flight: Flight = {
        key,
        outcome: Deferred.unsafeMake(FiberId.none),
        began: Number.POSITIVE_INFINITY,
        abandoned: false,
        isCurrent: () => true
      }
      flights.set(key, flight)
      const fly = (region: typeof restore): Effect.Effect<string | undefined, E, R> =>
        region(load(flight)).pipe(
          Effect.locallyWith(leading, (outer) => [...outer, flight]),
          Effect.onExit((exit) => {
            if (flights.get(key) === flight) flights.delete(key)
            // An abandoned load may have failed because its caller's resources are gone, so the waiters try their own.
            const looksAgain = Exit.isFailure(exit) && (flight.abandoned || Cause.isInterruptedOnly(exit.cause))
            return Deferred.done(flight.outcome, looksAgain ? Exit.succeed(undefined) : exit)
          })
        )
      if (level !== undefined) return fly(restore)
      return Effect.flatMap(Effect.forkDaemon(fly(Effect.interruptible)), (loader) =>
        Effect.onInterrupt(restore(Fiber.await(loader)), () => {
          flight.abandoned = true
          return Number.isFinite(flight.began) ? adopt(loader) : Fiber.interrupt(loader)
        }).pipe(Effect.zipRight(Fiber.join(loader)))
      )
    })
  }
}
