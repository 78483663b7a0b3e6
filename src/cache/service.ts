import { type ConfigError, Context, Duration, Effect, type Option, type Scope } from "effect"
import type { AnyFiber } from "../base/effectInternals.js"
import { fiberOperation } from "../base/fiberOperation.js"
import { type HiddenState, hiddenState } from "../base/services.js"
import type { CacheError, InvalidCacheInput, LockLost, NotANumber } from "./errors.js"
import { flawInOptions } from "./input.js"
import { lock } from "./lock.js"
import type {
  CounterOptions,
  LockOptions,
  PutOptions,
  ReadOptions,
  RememberOptions,
  RenewOption,
  SchemaOption,
  WriteOptions
} from "./options.js"
import { remember } from "./remember/remember.js"
import { defaultTtlMillis, maxValueBytes, type StoreOptions } from "./settings.js"
import { CacheState } from "./state.js"
import type { Backend } from "./stores/backend.js"
import { noTags } from "./stores/store.js"
import { increment } from "./values/counters.js"
import * as Read from "./values/read.js"
import * as Write from "./values/write.js"

export interface Stats {
  readonly hits: number
  readonly misses: number
}

type Call<A, E = never> = Effect.Effect<A, CacheError | E>

type Remembering<Options> = <A, E, R>(
  key: string,
  load: Effect.Effect<A, E, R>,
  options?: Options & SchemaOption
) => Effect.Effect<A, E | InvalidCacheInput, R>

/**
 * Values under keys, for a time. The module's functions document each operation, and give values the types that their
 * schemas promise. Here values are `unknown`, so that a mock or a wrapper needs no cast.
 */
export interface Cache {
  readonly driver: "memory" | "database" | "redis" | "custom"
  /** Gives an `Option`, or with the option `default` the bare value. So does `getMultiple`, for each key. */
  readonly get: (key: string, options?: ReadOptions) => Call<unknown>
  readonly getMultiple: (keys: ReadonlyArray<string>, options?: ReadOptions) => Call<Record<string, unknown>>
  readonly has: (key: string, options?: SchemaOption) => Call<boolean>
  readonly timeToLive: (key: string) => Call<Option.Option<Duration.Duration>>
  readonly all: (options?: SchemaOption) => Call<Record<string, unknown>>
  readonly count: Call<number>
  readonly put: (key: string, value: unknown, options?: WriteOptions) => Call<void>
  readonly putMultiple: (values: object, options?: WriteOptions) => Call<void>
  readonly add: (key: string, value: unknown, options?: WriteOptions) => Call<boolean>
  readonly pull: (key: string, options?: SchemaOption) => Call<Option.Option<unknown>>
  readonly increment: (key: string, options?: CounterOptions) => Call<number, NotANumber>
  readonly decrement: (key: string, options?: CounterOptions) => Call<number, NotANumber>
  readonly forget: (key: string) => Call<void>
  readonly flushTags: (tags: ReadonlyArray<string>) => Call<void>
  readonly flush: Call<void>
  readonly remember: Remembering<RememberOptions>
  readonly rememberForever: Remembering<Pick<PutOptions, "tags">>
  readonly lock: <A, E, R>(
    key: string,
    effect: Effect.Effect<A, E, R>,
    options?: LockOptions & RenewOption
  ) => Effect.Effect<Option.Option<A>, E | CacheError | LockLost, R>
  readonly stats: Effect.Effect<Stats>
}

export const Cache: Context.Tag<Cache, Cache> = Context.GenericTag("keelson/Cache")

export const cacheState: HiddenState<Cache, CacheState> = hiddenState("Cache")

/** Checks the names of the options, and gives `run` the calling fiber, which has the transaction and the clock. */
const call = <A, E, R>(
  options: object | undefined,
  run: (fiber: AnyFiber) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | InvalidCacheInput, R> => flawInOptions(options) ?? Effect.withFiberRuntime(run)

const operationsOn = (state: CacheState): Cache => ({
  driver: state.backend.driver,
  get: fiberOperation((fiber, key, options) => flawInOptions(options) ?? Read.get(state, fiber, key, options)),
  getMultiple: (keys, options) => call(options, (fiber) => Read.getMultiple(state, fiber, keys, options)),
  has: (key, options) => call(options, (fiber) => Read.has(state, fiber, key, options?.schema)),
  timeToLive: (key) => Effect.withFiberRuntime((fiber) => Read.timeToLive(state, fiber, key)),
  all: (options) => call(options, (fiber) => Read.all(state, fiber, options?.schema)),
  count: Effect.withFiberRuntime((fiber) => state.storeOf(fiber).size),
  put: (key, value, options = {}) => call(options, (fiber) => Write.put(state, fiber, [[key, value]], options)),
  putMultiple: (values, options = {}) =>
    call(options, (fiber) => Write.put(state, fiber, Object.entries(values), options)),
  add: (key, value, options = {}) => call(options, (fiber) => Write.add(state, fiber, key, value, options)),
  pull: (key, options) => call(options, (fiber) => Write.pull(state, fiber, key, options?.schema)),
  increment: (key, options) => call(options, (fiber) => increment(state, fiber, key, options?.by ?? 1, options?.ttl)),
  decrement: (key, options) =>
    call(options, (fiber) => increment(state, fiber, key, 0 - (options?.by ?? 1), options?.ttl)),
  forget: (key) => Effect.withFiberRuntime((fiber) => Write.remove(state, fiber, [key], noTags)),
  flushTags: (tags) => Effect.withFiberRuntime((fiber) => Write.remove(state, fiber, [], tags)),
  flush: Effect.withFiberRuntime((fiber) => state.storeOf(fiber).clear),
  remember: fiberOperation(
    <A, E, R>(fiber: AnyFiber, key: string, load: Effect.Effect<A, E, R>, options?: RememberOptions & SchemaOption) =>
      flawInOptions(options) ?? remember(state, fiber, key, load, options)
  ),
  rememberForever: (key, load, options) =>
    call(options, (fiber) => remember(state, fiber, key, load, { ...options, ttl: Duration.infinity })),
  lock: (key, effect, options = {}) => call(options, (fiber) => lock(state.backend, fiber, key, effect, options)),
  stats: Effect.sync(() => ({ hits: state.hits, misses: state.misses }))
})

export const make = <E, R>(
  open: Effect.Effect<Backend, E, R>,
  options: StoreOptions
): Effect.Effect<Cache, E | ConfigError.ConfigError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const ttl = yield* defaultTtlMillis(options)
    const maxBytes = yield* maxValueBytes(options)
    const backend = yield* open
    const state = new CacheState(backend, ttl, Math.min(maxBytes, backend.capacity ?? maxBytes), yield* Effect.scope)
    return cacheState.attach(operationsOn(state), state)
  })
