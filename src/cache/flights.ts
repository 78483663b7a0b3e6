import { Cause, Deferred, Effect, Exit, FiberId, FiberRef } from "effect"
import type { Transaction } from "../database/internal.js"

/** One load in this process, which others can wait for. */
export interface Flight {
  readonly key: string
  /** The JSON text, or `undefined` when the waiters must look again. Callers of one key share its error type. */
  readonly outcome: Deferred.Deferred<string | undefined, unknown>
  /** The `Flights.moment` at which the load began. */
  began: number
  /** Tells from the loader that the store names whether the load still stands, or was overtaken by a change. */
  stands: (loader: string | undefined) => boolean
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

  /** Runs `load` in the calling fiber as the key's flight, unless another has taken the place of `previous`. */
  lead<E, R>(
    level: Transaction | undefined,
    key: string,
    previous: Flight | undefined,
    load: (flight: Flight) => Effect.Effect<string | undefined, E, R>
  ): Effect.Effect<string | undefined, E, R> {
    return Effect.uninterruptibleMask((restore) => {
      const flights = this.of(level)
      if (flights.get(key) !== previous) return Effect.succeed(undefined)
      const flight: Flight = {
        key,
        outcome: Deferred.unsafeMake(FiberId.none),
        began: Number.POSITIVE_INFINITY,
        stands: () => true
      }
      flights.set(key, flight)
      return restore(load(flight)).pipe(
        Effect.locallyWith(leading, (outer) => [...outer, flight]),
        Effect.onExit((exit) => {
          if (flights.get(key) === flight) flights.delete(key)
          const abandoned = Exit.isFailure(exit) && Cause.isInterruptedOnly(exit.cause)
          return Deferred.done(flight.outcome, abandoned ? Exit.succeed(undefined) : exit)
        })
      )
    })
  }
}
