import { expect } from "@effect/vitest"
import { Duration, Effect, FastCheck, Option, Schema } from "effect"
import { Cache } from "keelson/cache"
import { onEachStore, read } from "./stores.js"

class Session extends Schema.Class<Session>("Session")({ user: Schema.String, since: Schema.Date }) {}

const atOnce = <A, E, R>(count: number, effect: Effect.Effect<A, E, R>) =>
  Effect.replicateEffect(effect, count, { concurrency: "unbounded" })

const minutesLeft = (key: string) =>
  Effect.map(Cache.timeToLive(key), (left) => Math.ceil(Duration.toMinutes(Option.getOrThrow(left))))

onEachStore("values", (test) => {
  test("are put, read, forgotten and flushed", function* () {
    expect([yield* Cache.get("a"), yield* Cache.has("a"), yield* read("a")]).toEqual([Option.none(), false, "missing"])
    yield* Cache.putMultiple({ a: null, b: false, c: [1], d: "" })
    yield* Cache.put("c", { n: 2 })
    expect([yield* Cache.get("a"), yield* Cache.has("a"), yield* read("b")]).toEqual([Option.some(null), true, false])
    expect(yield* Cache.getMultiple(["c", "x", "d"])).toEqual({
      c: Option.some({ n: 2 }),
      x: Option.none(),
      d: Option.some("")
    })
    yield* Effect.all([Cache.forget("a"), Cache.forget("x"), Cache.putMultiple({}), Cache.flushTags([])])
    expect(yield* Cache.getMultiple([])).toEqual({})
    expect([yield* Cache.all(), yield* Cache.count]).toEqual([{ b: false, c: { n: 2 }, d: "" }, 3])
    yield* Cache.flush
    expect([yield* Cache.all(), yield* Cache.count]).toEqual([{}, 0])
  })

  test("come back the same, under any key", function* () {
    const awkward = [
      "",
      "\0",
      "\ud800",
      "\ud801",
      "~",
      '~"\\u0000"',
      "~lock:a",
      "__proto__",
      "*",
      "a",
      "A",
      "a ",
      "'$1?"
    ]
    const samples = FastCheck.sample(FastCheck.jsonValue({ stringUnit: "binary" }), { seed: 5, numRuns: 100 })
    const values = JSON.parse(JSON.stringify([...awkward, "!", "1", ...samples]))
    values.push(JSON.parse('{"__proto__":{"admin":true}}'))
    const written = Object.fromEntries(values.map((value: unknown, i: number) => [awkward[i] ?? `key${i}`, value]))
    yield* Cache.putMultiple(written)
    expect(yield* Cache.all()).toEqual(written)
    for (const key of Object.keys(written)) expect(JSON.stringify(yield* read(key))).toBe(JSON.stringify(written[key]))
  })

  test("go in and out by the thousand", function* () {
    const values = Object.fromEntries(Array.from({ length: 1200 }, (_, i) => [`k${i}`, i]))
    yield* Cache.putMultiple(values, { tags: ["many"] })
    expect([yield* Cache.all(), yield* Cache.count]).toEqual([values, 1200])
    yield* Cache.flushTags(["many"])
    expect(yield* Cache.count).toBe(0)
  })

  test("keep their type through a schema, and are a miss when they no longer fit it", function* () {
    const session = new Session({ user: "ada", since: new Date(5) })
    yield* Cache.put("s", session, { schema: Session })
    yield* Cache.put("old", { user: "ada" })
    expect(yield* Cache.get("s", { schema: Session })).toStrictEqual(Option.some(session))
    expect(yield* Cache.all({ schema: Session })).toStrictEqual({ s: session })
    expect(yield* Cache.get("old", { schema: Session })).toEqual(Option.none())
    expect(yield* Cache.has("old", { schema: Session })).toBe(false)
    expect(yield* Cache.remember("old", Effect.succeed(session), { schema: Session })).toStrictEqual(session)
    expect(yield* Cache.pull("old", { schema: Session })).toStrictEqual(Option.some(session))
  })

  test("cannot be changed from outside", function* () {
    const value = { list: [{ n: 1 }] }
    yield* Cache.put("v", value)
    value.list[0]!.n = 2
    for (const reader of [read("v"), read("v"), Cache.remember("v", Effect.succeed(value))]) {
      const seen: typeof value = yield* reader as any
      expect(seen).toEqual({ list: [{ n: 1 }] })
      seen.list[0]!.n = 3
      seen.list.push({ n: 4 })
    }
    expect(yield* read("v")).toEqual({ list: [{ n: 1 }] })
  })

  test("expire after an hour, the program's default or their own ttl", function* ({ elapse }) {
    yield* Cache.put("hour", 1)
    yield* Cache.put("part", 1).pipe(Cache.withDefaultTtl("20 minutes"))
    yield* Cache.withDefaultTtl(Cache.put("own", 1, { ttl: "10 minutes" }), "20 minutes")
    yield* Cache.put("forever", 1, { ttl: Duration.infinity })
    yield* Cache.rememberForever("loaded", Effect.succeed(1))
    yield* Effect.zipRight(Cache.put("zero", 1), Cache.put("zero", 2, { ttl: 0 }))
    expect(yield* Effect.forEach(["hour", "part", "own", "loaded"], minutesLeft)).toEqual([60, 20, 10, Infinity])
    expect([yield* read("own"), yield* Cache.timeToLive("zero")]).toEqual([1, Option.none()])
    yield* elapse("10 minutes")
    expect([yield* read("own"), yield* Cache.count]).toEqual(["missing", 4])
    yield* elapse("50 minutes")
    expect([yield* Cache.count, yield* Cache.all()]).toEqual([2, { forever: 1, loaded: 1 }])
  })

  test("add and pull have one winner", function* ({ elapse }) {
    expect((yield* atOnce(20, Cache.add("k", "v"))).filter(Boolean)).toHaveLength(1)
    expect((yield* atOnce(20, Cache.pull("k"))).filter(Option.isSome)).toEqual([Option.some("v")])
    expect([yield* Cache.add("k", 1), yield* Cache.add("k", 2), yield* read("k")]).toEqual([true, false, 1])
    yield* elapse("1 hour")
    expect([yield* Cache.add("k", 3), yield* read("k")]).toEqual([true, 3])
  })

  test("count atomically, from zero and by any step", function* () {
    expect(new Set(yield* atOnce(50, Cache.increment("n"))).size).toBe(50)
    expect([yield* Cache.decrement("n", { by: 60 }), yield* read("n"), yield* Cache.decrement("m")]).toEqual([
      -10, -10, -1
    ])
    let sum = 0
    const steps = FastCheck.sample(FastCheck.double({ min: -1e9, max: 1e9, noNaN: true }), { seed: 1, numRuns: 40 })
    for (const by of [0.1, 0.2, 1e-7, 2 ** 52, -(2 ** 52), 1 / 3, ...steps]) {
      sum += by
      expect([yield* Cache.increment("f", { by }), yield* read("f")]).toEqual([sum, sum])
    }
  })

  test("a counter keeps its ttl and tags, and starts anew once expired", function* ({ elapse }) {
    yield* Cache.increment("n", { ttl: "10 minutes" })
    yield* Cache.put("tagged", 5, { tags: ["t"], ttl: Duration.infinity })
    yield* elapse("6 minutes")
    expect([yield* Cache.increment("n", { ttl: "10 minutes" }), yield* minutesLeft("n")]).toEqual([2, 4])
    expect([yield* Cache.increment("tagged"), yield* minutesLeft("tagged")]).toEqual([6, Infinity])
    yield* Effect.zipRight(elapse("4 minutes"), Cache.flushTags(["t"]))
    expect([yield* Cache.increment("n"), yield* minutesLeft("n"), yield* read("tagged")]).toEqual([1, 60, "missing"])
  })

  test("count on from a number that was remembered", function* () {
    yield* Cache.remember("n", Effect.succeed(5), { staleWhileRevalidate: "1 hour" })
    expect([yield* read("n"), yield* Cache.increment("n"), yield* read("n")]).toEqual([5, 6, 6])
  })

  test("only numbers are counted, and only while they are exact", function* () {
    for (const value of ["5", null, true, [1], { n: 1 }, Number.MAX_SAFE_INTEGER]) {
      yield* Cache.put("k", value)
      expect(yield* Effect.flip(Cache.increment("k"))).toEqual(new Cache.NotANumber({ key: "k" }))
      expect(yield* read("k")).toEqual(value)
    }
  })

  test("are flushed by the tags that they have now", function* () {
    yield* Cache.put("a", 1, { tags: ["x", "y", "x"] })
    yield* Cache.put("b", 2, { tags: ["y\0'"] })
    yield* Cache.put("c", 3, { tags: ["x"] })
    yield* Cache.put("c", 4, { tags: ["z"] })
    yield* Cache.put("x", 5)
    yield* Cache.flushTags(["x", "unknown"])
    expect(yield* Cache.all()).toEqual({ b: 2, c: 4, x: 5 })
    yield* Cache.put("a", 6)
    yield* Cache.flushTags(["y", "y\0'", "z"])
    expect(yield* Cache.all()).toEqual({ a: 6, x: 5 })
  })
})
