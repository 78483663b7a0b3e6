import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, FastCheck, Option } from "effect"
import { Cache } from "keelson/cache"
import { onEachStore } from "./stores.js"

type Reference = Map<string, { value: number; tag: string | undefined }>

const steps = FastCheck.array(
  FastCheck.record({
    call: FastCheck.constantFrom(
      ...(["put", "add", "remember", "get", "pull", "increment", "forget", "flushTags", "flush"] as const)
    ),
    key: FastCheck.constantFrom("a", "b", "~c"),
    tag: FastCheck.constantFrom("x", "y"),
    value: FastCheck.nat(99)
  }),
  { minLength: 1, maxLength: 10 }
)
type Step = typeof steps extends FastCheck.Arbitrary<Array<infer A>> ? A : never

/** Does a step to the reference, and gives the same call on the cache with what it must answer. */
const apply = (
  map: Reference,
  { call, key, tag, value }: Step
): [Effect.Effect<unknown, unknown, Cache.Cache>, unknown] => {
  const old = map.get(key)
  const options = { tags: [tag] }
  if (call === "put" || (!old && (call === "add" || call === "remember"))) map.set(key, { value, tag })
  if (call === "increment") map.set(key, { value: (old?.value ?? 0) + value, tag: old?.tag })
  if (call === "pull" || call === "forget") map.delete(key)
  if (call === "flushTags") map.forEach((entry, name) => entry.tag === tag && map.delete(name))
  if (call === "flush") map.clear()
  const calls = {
    put: [Cache.put(key, value, options), undefined],
    add: [Cache.add(key, value, options), !old],
    remember: [Cache.remember(key, Effect.succeed(value), options), old?.value ?? value],
    get: [Cache.get(key), Option.fromNullable(old?.value)],
    pull: [Cache.pull(key), Option.fromNullable(old?.value)],
    increment: [Cache.increment(key, { by: value }), map.get(key)?.value],
    forget: [Cache.forget(key), undefined],
    flushTags: [Cache.flushTags([tag]), undefined],
    flush: [Cache.flush, undefined]
  } satisfies Record<Step["call"], ReturnType<typeof apply>>
  return calls[call]
}

onEachStore("random calls", (test) => {
  test("answer as a Map does, in and out of transactions", function* () {
    const sql = yield* SqlClient
    const map: Reference = new Map()
    for (const [round, run] of FastCheck.sample(steps, { seed: 5, numRuns: 120 }).entries()) {
      const story = `round ${round} from ${JSON.stringify([...map])}: ${JSON.stringify(run)}`
      const calls = Effect.forEach(run, (step) => {
        const [call, answer] = apply(map, step)
        return Effect.map(call, (result) => expect(result, story).toEqual(answer))
      })
      const inTransaction = round % 3 > 0
      yield* inTransaction ? sql.withTransaction(calls) : calls
      const stored = yield* Cache.all()
      // A transaction's removals are repeated at the commit, and may take what it loaded after them.
      const firstRemoval = inTransaction ? run.findIndex(({ call }) => /forget|flush|pull/.test(call)) : -1
      for (const { call, key } of firstRemoval === -1 ? [] : run.slice(firstRemoval)) {
        if (call === "remember" && !(key in stored)) map.delete(key)
      }
      expect(stored, story).toEqual(Object.fromEntries([...map].map(([key, { value }]) => [key, value])))
    }
  })
})
