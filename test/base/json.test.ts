import { expect, it } from "@effect/vitest"
import { Chunk, DateTime, Duration, FastCheck as fc, Option } from "effect"
import { stringify } from "../../src/base/json.js"

const seeded = { seed: 7, numRuns: 2000 }

it("writes whatever JSON.stringify can, as it does", () => {
  const anything = fc.anything({
    withDate: true,
    withBoxedValues: true,
    withNullPrototype: true,
    withSparseArray: true
  })
  fc.assert(
    fc.property(anything, (value) => void expect(stringify(value)).toBe(JSON.stringify(value) ?? "null")),
    seeded
  )
})

it("writes every date as toJSON does", () => {
  const usual = fc.date({ min: new Date("-000001-01-01"), max: new Date("+010000-12-31") })
  fc.assert(
    fc.property(fc.oneof(usual, fc.date()), (date) => void expect(stringify(date)).toBe(JSON.stringify(date))),
    seeded
  )
  expect(stringify([new Date(Number.NaN)])).toBe("[null]")
})

it("writes other types at any depth, and leaves its argument alone", () => {
  const value = Object.freeze({
    option: Option.some(Option.some(new Map([["n", 1n]]))),
    items: Object.freeze([Option.none(), Chunk.of(Duration.seconds(1)), new Set([Buffer.from("hi")])]),
    own: { toJSON: () => ({ at: DateTime.unsafeMake(0), n: 2n }) }
  })
  expect(JSON.parse(stringify(value))).toEqual({
    option: { n: "1" },
    items: [null, [1000], ["aGk="]],
    own: { at: "1970-01-01T00:00:00.000Z", n: "2" }
  })
})

it("writes a member named __proto__, and none that is inherited", () => {
  expect(stringify({ ["__proto__"]: { n: 1n } })).toBe('{"__proto__":{"n":"1"}}')
  expect(stringify(Object.create({ inherited: new Date(0) }))).toBe("{}")
})

it("refuses what is circular", () => {
  const loop: Array<unknown> = []
  loop.push({ loop }, loop)
  expect(() => stringify(loop)).toThrow("circular")
})

it("calls a toJSON once, although what it returns has that method too", () => {
  const counted = {
    n: 1,
    secret: "s",
    toJSON() {
      const { secret: _, ...rest } = this
      return { ...rest, n: this.n + 1 }
    }
  }
  expect(stringify([counted])).toBe('[{"n":2}]')
})
