import { Effect, Either, Option } from "effect"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import type { AnySchema } from "../../base/portableSchema.js"
import type { CacheError, InvalidCacheInput } from "../errors.js"
import * as Input from "../input.js"
import type { WriteOptions } from "../options.js"
import type { CacheState } from "../state.js"
import type { Entry } from "../stores/store.js"
import * as Codec from "./codec.js"
import { countedRead } from "./read.js"

const entryOf = (
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  data: unknown,
  options: WriteOptions
): Either.Either<readonly [string, Entry], InvalidCacheInput> =>
  Either.flatMap(Input.storedKey(name), (key) =>
    Either.map(
      Either.all([
        Either.flatMap(Codec.encode(name, data, options.schema), (json) =>
          Codec.withinLimit(name, json, state.maxValueSize)
        ),
        state.ttlOf(fiber, options.ttl),
        Input.storedTags(options.tags)
      ]),
      ([value, ttl, tags]) => [key, { value, expiresAt: nowOf(fiber) + ttl, tags, kind: "value" }]
    )
  )

export const put = (
  state: CacheState,
  fiber: AnyFiber,
  values: ReadonlyArray<readonly [string, unknown]>,
  options: WriteOptions
): Effect.Effect<void, CacheError> =>
  Effect.flatMap(Either.all(values.map(([name, value]) => entryOf(state, fiber, name, value, options))), (entries) =>
    state.storeOf(fiber).set(new Map(entries))
  )

export const remove = (
  state: CacheState,
  fiber: AnyFiber,
  names: ReadonlyArray<string>,
  tags: ReadonlyArray<string>
): Effect.Effect<void, CacheError> => {
  const keys = Input.storedKeys(names)
  if (Either.isLeft(keys)) return Effect.fail(keys.left)
  const storedTags = Input.storedTags(tags)
  return Either.isLeft(storedTags)
    ? Effect.fail(storedTags.left)
    : state.storeOf(fiber).delete(keys.right, storedTags.right)
}

export const add = (
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  value: unknown,
  options: WriteOptions
): Effect.Effect<boolean, CacheError> =>
  Effect.gen(function* () {
    const [key, entry] = yield* entryOf(state, fiber, name, value, options)
    let expected: string | undefined
    while (!(yield* state.storeOf(fiber).swap(key, expected, entry))) {
      const [found] = yield* state.storeOf(fiber).get([key])
      if (Option.isSome(Codec.decodeEntry(found, options.schema))) return false
      expected = found?.value
    }
    return true
  })

export const pull = (
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  schema: AnySchema | undefined
): Effect.Effect<Option.Option<unknown>, CacheError> =>
  Effect.gen(function* () {
    const key = yield* Input.storedKey(name)
    while (true) {
      const [found] = yield* state.storeOf(fiber).get([key])
      if (found === undefined || (yield* state.storeOf(fiber).swap(key, found.value, undefined))) {
        return countedRead(state, found, schema)
      }
    }
  })
