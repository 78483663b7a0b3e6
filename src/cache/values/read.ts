import { Duration, Effect, Option } from "effect"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import type { AnySchema } from "../../base/portableSchema.js"
import type { CacheError } from "../errors.js"
import { originalKey, storedKey, storedKeys } from "../input.js"
import type { ReadOptions } from "../options.js"
import type { CacheState } from "../state.js"
import type { Entry } from "../stores/store.js"
import { decode, decodeEntry } from "./codec.js"

type Schema = AnySchema | undefined

const find = (state: CacheState, fiber: AnyFiber, name: string): Effect.Effect<Entry | undefined, CacheError> =>
  Effect.flatMap(storedKey(name), (key) =>
    Effect.map(state.storeOf(fiber).get([key]), ([entry]) => (entry?.kind === "value" ? entry : undefined))
  )

/** Decodes an entry, and counts it as a hit or a miss. */
export const countedRead = (state: CacheState, entry: Entry | undefined, schema: Schema): Option.Option<unknown> => {
  const value = decodeEntry(entry, schema)
  state.record(Option.isSome(value))
  return value
}

export const noHit: unique symbol = Symbol("noHit")

/** The value of a memory hit, found without an effect, or `noHit` when the store must be asked. */
export const quickHit = (state: CacheState, fiber: AnyFiber, name: string, schema: Schema): unknown => {
  const data = state.peek(fiber, name)
  if (data === undefined) return noHit
  const value = schema === undefined ? data : Option.getOrElse(decode(data, schema), () => noHit)
  if (value !== noHit) state.record(true)
  return value
}

const hasDefault = (options: ReadOptions | undefined): options is ReadOptions =>
  options !== undefined && "default" in options

const answer = (state: CacheState, entry: Entry | undefined, options: ReadOptions | undefined): unknown => {
  const value = countedRead(state, entry, options?.schema)
  return hasDefault(options) ? Option.getOrElse(value, () => options.default) : value
}

export const get = (
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  options: ReadOptions | undefined
): Effect.Effect<unknown, CacheError> => {
  const hit = quickHit(state, fiber, name, options?.schema)
  if (hit !== noHit) return Effect.succeed(hasDefault(options) ? hit : Option.some(hit))
  const key = storedKey(name)
  if (key._tag === "Left") return Effect.fail(key.left)
  return Effect.map(state.storeOf(fiber).get([key.right]), (entries) => answer(state, entries[0], options))
}

export const getMultiple = (
  state: CacheState,
  fiber: AnyFiber,
  names: ReadonlyArray<string>,
  options: ReadOptions | undefined
): Effect.Effect<Record<string, unknown>, CacheError> =>
  Effect.gen(function* () {
    const entries = yield* state.storeOf(fiber).get(yield* storedKeys(names))
    return Object.fromEntries(names.map((name, index) => [name, answer(state, entries[index], options)]))
  })

export const has = (
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  schema: Schema
): Effect.Effect<boolean, CacheError> =>
  Effect.map(find(state, fiber, name), (entry) => Option.isSome(decodeEntry(entry, schema)))

export const timeToLive = (
  state: CacheState,
  fiber: AnyFiber,
  name: string
): Effect.Effect<Option.Option<Duration.Duration>, CacheError> =>
  Effect.map(find(state, fiber, name), (entry) =>
    Option.map(Option.fromNullable(entry), ({ expiresAt }) => Duration.millis(expiresAt - nowOf(fiber)))
  )

export const all = (
  state: CacheState,
  fiber: AnyFiber,
  schema: Schema
): Effect.Effect<Record<string, unknown>, CacheError> =>
  Effect.gen(function* () {
    const keys = yield* state.storeOf(fiber).keys
    const entries = yield* state.storeOf(fiber).get(keys)
    return Object.fromEntries(
      keys.flatMap((key, index) =>
        Option.toArray(decodeEntry(entries[index], schema)).map((value) => [originalKey(key), value])
      )
    )
  })
