import { randomUUID } from "node:crypto"
import { Cause, Clock, Deferred, type Duration, Effect, Either, Option } from "effect"
import { realSleep } from "../base/realTime.js"
import { traced } from "../base/tracing.js"
import { outsideTransaction, type Transaction, transactionOf } from "../database/frames.js"
import { afterCommit } from "../database/transactions.js"
import { Claim, isBeingLoaded, reservation } from "./claim.js"
import type { AnyFiber, Core } from "./core.js"
import { seal, unseal } from "./envelope.js"
import type { InvalidCacheInput } from "./errors.js"
import { type Flight, ownFlights } from "./flights.js"
import * as Input from "./input.js"
import { parseJson } from "./json.js"
import type { Entry } from "./store.js"

export interface RememberInput {
  readonly ttl?: Duration.DurationInput | undefined
  readonly staleWhileRevalidate?: Duration.DurationInput | undefined
  readonly tags?: ReadonlyArray<string> | undefined
  readonly schema?: Input.AnySchema | undefined
}

interface Loaded {
  readonly json: string
  /** Absent when the value is too large to keep. */
  readonly entry: Entry | undefined
}

interface Request<E, R> {
  readonly core: Core
  readonly key: string
  readonly tags: ReadonlyArray<string>
  readonly load: Effect.Effect<Loaded, E, R>
}

const longestPollMillis = 100

/** Loads under a claim. Gives `undefined` when the entry is no longer `found`, as once another process has loaded it. */
const loadShared = <E, R>(
  { core, key, tags, load }: Request<E, R>,
  found: Entry | undefined,
  flight: Flight
): Effect.Effect<string | undefined, E, R> =>
  Effect.gen(function* () {
    const { store } = core.backend
    const isTaken = (entry: Entry | undefined): boolean =>
      entry?.kind === "reservation" && isBeingLoaded(unseal(entry.value))
    if (isTaken(found)) {
      const stillTaken = store.get([key]).pipe(Effect.match({ onFailure: () => false, onSuccess: ([e]) => isTaken(e) }))
      for (let pause = 2; yield* Effect.zipRight(realSleep(pause), stillTaken); ) {
        pause = Math.min(pause * 2, longestPollMillis)
      }
      return undefined
    }
    const claim = new Claim(store, key, tags, found)
    return yield* Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const taken = yield* Effect.either(claim.take)
        if (Either.isLeft(taken)) return (yield* restore(load)).json
        if (!taken.right) return undefined
        flight.began = core.flights.moment()
        flight.stands = (loader) => loader === claim.loader
        return (yield* claim.fulfil(restore(load))).json
      })
    )
  })

/**
 * Loads for a transaction, which waits for nobody. Its reservation has no lease, so nobody waits for it either: it
 * only shows, at the commit, whether the key was forgotten meanwhile.
 */
const loadWithin = <E, R>(
  { core, key, tags, load }: Request<E, R>,
  found: Entry | undefined,
  flight: Flight,
  level: Transaction
): Effect.Effect<string, E, R> =>
  Effect.gen(function* () {
    const { store, transactional } = core.backend
    const journal = core.journalOf(level)
    const overtaken = journal.watch(key, tags)
    flight.stands = () => !overtaken()
    let reserved = found?.kind === "reservation" ? found.value : undefined
    if (reserved === undefined && !journal.covers(key)) {
      const entry = reservation({ loader: randomUUID() }, tags, yield* Clock.currentTimeMillis)
      const release = Effect.ignore(store.swap(key, entry.value, undefined))
      level.afterRollback.add(release)
      const reserve = store.swap(key, found?.value, entry)
      if (yield* Effect.orElseSucceed(transactional?.publicly(reserve) ?? reserve, () => false)) reserved = entry.value
    }
    const { json, entry } = yield* load
    // A forked fiber can outlive its transaction, and what it read there may have been rolled back.
    const current = yield* Effect.withFiberRuntime<Transaction | undefined>((f) => Effect.succeed(transactionOf(f)))
    if (entry !== undefined && current === level && !overtaken()) {
      journal.add(level, { _tag: "Write", key, entry, loaded: { reservation: reserved } })
    }
    return json
  })

const refreshInBackground = <E, R>(
  { core, key, tags, load }: Request<E, R>,
  stale: Entry
): Effect.Effect<void, never, R> =>
  Effect.suspend(() => {
    if (core.refreshing.has(key)) return Effect.void
    core.refreshing.add(key)
    const claim = new Claim(core.backend.store, key, tags, stale, stale)
    return Effect.whenEffect(claim.fulfil(Effect.interruptible(load)), claim.take).pipe(
      Effect.catchAllCause((cause) =>
        Cause.isInterruptedOnly(cause)
          ? Effect.void
          : Effect.logWarning(`Could not refresh the cache key ${Input.quote(key)}`, cause)
      ),
      Effect.ensuring(Effect.sync(() => core.refreshing.delete(key))),
      outsideTransaction,
      Effect.forkIn(core.scope),
      Effect.asVoid
    )
  }).pipe(Effect.uninterruptible)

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
        const json = yield* Input.encode(name, yield* traced(effect, "cache.load"), options.schema)
        const fits = Input.withinLimit(name, json, core.maxValueSize)
        if (Either.isLeft(fits))
          return yield* Effect.as(Effect.logWarning(fits.left.message), { json, entry: undefined })
        const staleAt = (yield* Clock.currentTimeMillis) + ttl
        const value = grace > 0 && Number.isFinite(staleAt) ? seal({ staleAt, json }) : json
        return { json, entry: { value, expiresAt: staleAt + grace, tags, kind: "value" } } satisfies Loaded
      })
    }))
  )

export const remember = <E, R>(
  core: Core,
  fiber: AnyFiber,
  name: string,
  effect: Effect.Effect<unknown, E, R>,
  options: RememberInput
): Effect.Effect<unknown, E | InvalidCacheInput, R> =>
  Effect.gen(function* () {
    const request = yield* prepare(core, fiber, name, effect, options)
    const { key, load } = request
    const asked = core.flights.moment()
    for (let first = true; ; first = false) {
      const read = yield* Effect.either(core.storeOf(fiber).get([key]))
      const found = Either.getOrUndefined(read)?.[0]
      const notes = unseal(found?.value ?? "")
      const cached = Input.decodeEntry(found, options.schema)
      if (first) core.record(Option.isSome(cached))
      if (found !== undefined && Option.isSome(cached)) {
        if (notes.staleAt !== undefined && notes.staleAt <= (yield* Clock.currentTimeMillis) && !isBeingLoaded(notes)) {
          yield* afterCommit(refreshInBackground(request, found))
        }
        return cached.value
      }

      const level = transactionOf(fiber)
      const flight = core.flights.of(level).get(key)
      // A load that began before this call may have read what a forget has since declared stale.
      const joinable =
        flight !== undefined && (flight.began > asked || Either.isLeft(read) || flight.stands(notes.loader))
      const joins = joinable && !(yield* ownFlights).includes(flight)
      const json = yield* joins
        ? (Deferred.await(flight.outcome) as Effect.Effect<string | undefined, E>)
        : joinable
          ? Effect.map(load, ({ json }) => json)
          : core.flights.lead(level, key, flight, (own) => {
              if (Either.isLeft(read)) return Effect.map(load, ({ json }) => json)
              return level === undefined ? loadShared(request, found, own) : loadWithin(request, found, own, level)
            })
      if (json === undefined) continue
      const value = Input.decode(parseJson(json), options.schema)
      if (Option.isSome(value)) return value.value
      if (!joins) {
        return yield* Input.refuse(`Cannot cache ${Input.quote(name)}: its schema cannot decode what it encodes.`)
      }
    }
  })
