import { Clock, Deferred, Effect, Either, Option } from "effect"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import { parseJson } from "../../base/storedJson.js"
import { traced } from "../../base/tracing.js"
import { afterCommit, transactionOf } from "../../database/internal.js"
import type { InvalidCacheInput } from "../errors.js"
import * as Input from "../input.js"
import type { RememberOptions, SchemaOption } from "../options.js"
import type { CacheState } from "../state.js"
import * as Codec from "../values/codec.js"
import { seal, unseal } from "../values/envelope.js"
import { noHit, quickHit } from "../values/read.js"
import { type Flight, ownFlights } from "./flights.js"
import { isBeingLoaded } from "./lease.js"
import { type Loaded, loadShared, loadUncached, loadWithin, type Request, refresh } from "./loads.js"

type RememberInput = RememberOptions & SchemaOption

const prepare = <E, R>(
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  effect: Effect.Effect<unknown, E, R>,
  options: RememberInput
): Either.Either<Request<E | InvalidCacheInput, R>, InvalidCacheInput> =>
  Either.all([
    Input.storedKey(name),
    Input.storedTags(options.tags),
    state.ttlOf(fiber, options.ttl),
    Input.millisOf(options.staleWhileRevalidate ?? 0, "staleWhileRevalidate")
  ]).pipe(
    Either.map(([key, tags, ttl, grace]) => ({
      state,
      key,
      tags,
      load: Effect.gen(function* () {
        const json = yield* Codec.encode(name, yield* traced(effect, "cache.load"), options.schema)
        const fits = Codec.withinLimit(name, json, state.maxValueSize)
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
const findOrLoad = <E, R>(
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  effect: Effect.Effect<unknown, E, R>,
  options: RememberInput
): Effect.Effect<unknown, E | InvalidCacheInput, R> =>
  Effect.gen(function* () {
    const request = yield* prepare(state, fiber, name, effect, options)
    const { key } = request
    const asked = state.flights.moment()
    for (let first = true; ; first = false) {
      const read = yield* Effect.either(state.storeOf(fiber).get([key]))
      const found = Either.getOrUndefined(read)?.[0]
      const notes = unseal(found?.value ?? "")
      const cached = Codec.decodeEntry(found, options.schema)
      if (first) state.record(Option.isSome(cached))
      if (found !== undefined && Option.isSome(cached)) {
        const isStale = notes.staleAt !== undefined && notes.staleAt <= nowOf(fiber)
        if (isStale && !isBeingLoaded(notes)) yield* afterCommit(refresh(request, found))
        return cached.value
      }

      const level = transactionOf(fiber)
      const flight = state.flights.of(level).get(key)
      // A load that asks for its own key would wait for itself.
      const isNested = (yield* ownFlights).some((own) => own.key === key)
      // A load that began before this call may have read what a forget has since declared stale.
      const joins =
        !isNested && flight && (flight.began > asked || Either.isLeft(read) || flight.isCurrent(notes.loader))
      const load = (own: Flight): Effect.Effect<string | undefined, E | InvalidCacheInput, R> => {
        if (Either.isLeft(read)) return loadUncached(request, read.left, own)
        return level === undefined ? loadShared(request, found, own) : loadWithin(request, found, own, level)
      }
      const json = yield* joins
        ? (Deferred.await(flight.outcome) as Effect.Effect<string | undefined, E>)
        : isNested
          ? Effect.map(request.load, ({ json }) => json)
          : state.flights.lead(level, key, flight, load, (loader) => state.abandoned.adopt(key, loader, state.scope))
      if (json === undefined) continue
      const value = Codec.decode(parseJson(json), options.schema)
      if (Option.isSome(value)) return value.value
      if (!joins) return yield* Codec.undecodable(name)
    }
  })

export const remember = <A, E, R>(
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  load: Effect.Effect<A, E, R>,
  options: RememberInput | undefined
): Effect.Effect<A, E | InvalidCacheInput, R> => {
  const hit = quickHit(state, fiber, name, options?.schema)
  const value = hit === noHit ? findOrLoad(state, fiber, name, load, options ?? {}) : Effect.succeed(hit)
  // The callers of one key are trusted to agree on its type, where no schema checks it.
  return value as Effect.Effect<A, E | InvalidCacheInput, R>
}
