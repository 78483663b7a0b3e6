import { Clock, Deferred, type Duration, Effect, Either, Option } from "effect"
import { parseJson } from "../base/storedJson.js"
import { traced } from "../base/tracing.js"
import { afterCommit, transactionOf } from "../database/internal.js"
import { isBeingLoaded } from "./claim.js"
import { type AnyFiber, type Core, nowOf } from "./core.js"
import { seal, unseal } from "./envelope.js"
import type { InvalidCacheInput } from "./errors.js"
import { ownFlights } from "./flights.js"
import * as Input from "./input.js"
import { type Loaded, loadShared, loadUncached, loadWithin, type Request, refresh } from "./loads.js"
import type { WriteInput } from "./operations.js"
import * as Values from "./values.js"

export interface RememberInput extends WriteInput {
  readonly staleWhileRevalidate?: Duration.DurationInput | undefined
}

const prepare = <E, R>(
  core: Core,
  fiber: AnyFiber,
  name: string,
  effect: Effect.Effect<unknown, E, R>,
  options: RememberInput
): Either.Either<Request<E | InvalidCacheInput, R>, InvalidCacheInput> =>
  Either.all([
    Input.storedKey(name),
    Input.storedTags(options.tags),
    core.ttlOf(fiber, options.ttl),
    Input.millisOf(options.staleWhileRevalidate ?? 0, "staleWhileRevalidate")
  ]).pipe(
    Either.map(([key, tags, ttl, grace]) => ({
      core,
      key,
      tags,
      load: Effect.gen(function* () {
        const json = yield* Values.encode(name, yield* traced(effect, "cache.load"), options.schema)
        const fits = Values.withinLimit(name, json, core.maxValueSize)
        if (Either.isLeft(fits)) {
          yield* Effect.logWarning(fits.left.message)
          return { json, entry: undefined }
        }
        const staleAt = (yield* Clock.currentTimeMillis) + ttl
        const value = grace > 0 && Number.isFinite(staleAt) ? seal({ staleAt, json }) : json
        return { json, entry: { value, expiresAt: staleAt + grace, tags, kind: "value" } } satisfies Loaded
      })
    }))
  )

/** Looks in the store, then waits for a load or leads one, and looks again whenever that gave no answer. */
export const remember = <E, R>(
  core: Core,
  fiber: AnyFiber,
  name: string,
  effect: Effect.Effect<unknown, E, R>,
  options: RememberInput
): Effect.Effect<unknown, E | InvalidCacheInput, R> =>
  Effect.gen(function* () {
    const request = yield* prepare(core, fiber, name, effect, options)
    const { key } = request
    const asked = core.flights.moment()
    for (let first = true; ; first = false) {
      const read = yield* Effect.either(core.storeOf(fiber).get([key]))
      const found = Either.getOrUndefined(read)?.[0]
      const notes = unseal(found?.value ?? "")
      const cached = Values.decodeEntry(found, options.schema)
      if (first) core.record(Option.isSome(cached))
      if (found !== undefined && Option.isSome(cached)) {
        const isStale = notes.staleAt !== undefined && notes.staleAt <= nowOf(fiber)
        if (isStale && !isBeingLoaded(notes)) yield* afterCommit(refresh(request, found))
        return cached.value
      }

      const level = transactionOf(fiber)
      const flight = core.flights.of(level).get(key)
      // A load that asks for its own key would wait for itself.
      const isNested = (yield* ownFlights).some((own) => own.key === key)
      // A load that began before this call may have read what a forget has since declared stale.
      const joins = !isNested && flight && (flight.began > asked || Either.isLeft(read) || flight.stands(notes.loader))
      const json = yield* joins
        ? (Deferred.await(flight.outcome) as Effect.Effect<string | undefined, E>)
        : isNested
          ? Effect.map(request.load, ({ json }) => json)
          : core.flights.lead(level, key, flight, (own) => {
              if (Either.isLeft(read)) return loadUncached(request, read.left, own)
              return level === undefined ? loadShared(request, found, own) : loadWithin(request, found, own, level)
            })
      if (json === undefined) continue
      const value = Values.decode(parseJson(json), options.schema)
      if (Option.isSome(value)) return value.value
      if (!joins) return yield* Values.undecodable(name)
    }
  })
