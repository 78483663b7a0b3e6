import { Duration, Effect, Either, Option } from "effect"
import type { AnySchema } from "../base/portableSchema.js"
import { type AnyFiber, type Core, nowOf } from "./core.js"
import { unseal } from "./envelope.js"
import { type CacheError, type InvalidCacheInput, NotANumber } from "./errors.js"
import * as Input from "./input.js"
import { type Entry, incremented, type Store } from "./store.js"
import * as Values from "./values.js"

type Schema = AnySchema | undefined

export interface WriteInput {
  readonly ttl?: Duration.DurationInput | undefined
  readonly tags?: ReadonlyArray<string> | undefined
  readonly schema?: Schema
}

const entryOf = (
  core: Core,
  fiber: AnyFiber,
  name: string,
  data: unknown,
  options: WriteInput
): Either.Either<readonly [string, Entry], InvalidCacheInput> =>
  Either.flatMap(Input.storedKey(name), (key) =>
    Either.map(
      Either.all([
        Either.flatMap(Values.encode(name, data, options.schema), (json) =>
          Values.withinLimit(name, json, core.maxValueSize)
        ),
        core.ttlOf(fiber, options.ttl),
        Input.storedTags(options.tags)
      ]),
      ([value, ttl, tags]) => [key, { value, expiresAt: nowOf(fiber) + ttl, tags, kind: "value" }]
    )
  )

const storedKeys = (names: ReadonlyArray<string>): Either.Either<ReadonlyArray<string>, InvalidCacheInput> =>
  Either.all(names.map((name) => Input.storedKey(name)))

export const find = (core: Core, fiber: AnyFiber, name: string): Effect.Effect<Entry | undefined, CacheError> =>
  Effect.flatMap(Input.storedKey(name), (key) =>
    Effect.map(core.storeOf(fiber).get([key]), ([entry]) => (entry?.kind === "value" ? entry : undefined))
  )

export const read = (core: Core, entry: Entry | undefined, schema: Schema): Option.Option<unknown> => {
  const value = Values.decodeEntry(entry, schema)
  core.record(Option.isSome(value))
  return value
}

export const noHit: unique symbol = Symbol("noHit")

/** The value of a memory hit, found without an effect, or `noHit` when the store must be asked. */
export const quickHit = (core: Core, fiber: AnyFiber, name: string, schema: Schema): unknown => {
  const data = core.peek(fiber, name)
  if (data === undefined) return noHit
  const value = schema === undefined ? data : Option.getOrElse(Values.decode(data, schema), () => noHit)
  if (value !== noHit) core.record(true)
  return value
}

export const timeToLive = (
  core: Core,
  fiber: AnyFiber,
  name: string
): Effect.Effect<Option.Option<Duration.Duration>, CacheError> =>
  Effect.map(find(core, fiber, name), (entry) =>
    Option.map(Option.fromNullable(entry), ({ expiresAt }) => Duration.millis(expiresAt - nowOf(fiber)))
  )

export const getMultiple = (
  core: Core,
  fiber: AnyFiber,
  names: ReadonlyArray<string>,
  schema: Schema
): Effect.Effect<Record<string, Option.Option<unknown>>, CacheError> =>
  Effect.gen(function* () {
    const entries = yield* core.storeOf(fiber).get(yield* storedKeys(names))
    return Object.fromEntries(names.map((name, index) => [name, read(core, entries[index], schema)]))
  })

export const all = (core: Core, fiber: AnyFiber, schema: Schema): Effect.Effect<Record<string, unknown>, CacheError> =>
  Effect.gen(function* () {
    const keys = yield* core.storeOf(fiber).keys
    const entries = yield* core.storeOf(fiber).get(keys)
    return Object.fromEntries(
      keys.flatMap((key, index) =>
        Option.toArray(Values.decodeEntry(entries[index], schema)).map((value) => [Input.originalKey(key), value])
      )
    )
  })

export const put = (
  core: Core,
  fiber: AnyFiber,
  values: ReadonlyArray<readonly [string, unknown]>,
  options: WriteInput
): Effect.Effect<void, CacheError> =>
  Effect.flatMap(Either.all(values.map(([name, value]) => entryOf(core, fiber, name, value, options))), (entries) =>
    core.storeOf(fiber).set(new Map(entries))
  )

export const remove = (
  core: Core,
  fiber: AnyFiber,
  names: ReadonlyArray<string>,
  tags: ReadonlyArray<string>
): Effect.Effect<void, CacheError> =>
  Effect.flatMap(Either.all([storedKeys(names), Input.storedTags(tags)]), ([keys, tags]) =>
    core.storeOf(fiber).delete(keys, tags)
  )

export const add = (
  core: Core,
  fiber: AnyFiber,
  name: string,
  value: unknown,
  options: WriteInput
): Effect.Effect<boolean, CacheError> =>
  Effect.gen(function* () {
    const [key, entry] = yield* entryOf(core, fiber, name, value, options)
    let expected: string | undefined
    while (!(yield* core.storeOf(fiber).swap(key, expected, entry))) {
      const [found] = yield* core.storeOf(fiber).get([key])
      if (Option.isSome(Values.decodeEntry(found, options.schema))) return false
      expected = found?.value
    }
    return true
  })

export const pull = (
  core: Core,
  fiber: AnyFiber,
  name: string,
  schema: Schema
): Effect.Effect<Option.Option<unknown>, CacheError> =>
  Effect.gen(function* () {
    const key = yield* Input.storedKey(name)
    while (true) {
      const [found] = yield* core.storeOf(fiber).get([key])
      if (found === undefined || (yield* core.storeOf(fiber).swap(key, found.value, undefined))) {
        return read(core, found, schema)
      }
    }
  })

/** The store refused to count. What `remember` left there gives way: a reservation, or the notes beside a number. */
const makeCountable = (store: Store, key: string, by: number): Effect.Effect<boolean, CacheError> =>
  Effect.flatMap(store.get([key]), ([found]) => {
    const bare = found?.kind === "value" ? { ...found, value: unseal(found.value).json } : undefined
    if (incremented(bare, by, 0) === undefined) return Effect.succeed(false)
    return found?.value === bare?.value ? Effect.succeed(true) : Effect.as(store.swap(key, found?.value, bare), true)
  })

// Without a generator, since a rate limit counts on every request.
export const increment = (
  core: Core,
  fiber: AnyFiber,
  name: string,
  by: number,
  ttl: Duration.DurationInput | undefined
): Effect.Effect<number, CacheError | NotANumber> => {
  const key = Input.storedKey(name)
  if (Either.isLeft(key)) return Effect.fail(key.left)
  const millis = core.ttlOf(fiber, ttl)
  if (Either.isLeft(millis)) return Effect.fail(millis.left)
  if (typeof by !== "number" || !(Math.abs(by) <= Number.MAX_SAFE_INTEGER)) {
    return Input.refuse(`Cannot count ${Input.quote(name)} by ${by}. Use a number in the safe integer range.`)
  }
  const store = core.storeOf(fiber)
  return Effect.flatMap(store.increment(key.right, by, nowOf(fiber) + millis.right), (sum) =>
    sum !== undefined
      ? Effect.succeed(sum)
      : Effect.flatMap(makeCountable(store, key.right, by), (countable) =>
          countable ? increment(core, fiber, name, by, ttl) : new NotANumber({ key: name })
        )
  )
}
