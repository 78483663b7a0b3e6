// The rule under test: a value that has been read is that value to filters, orders, groups, cursors and relations.
import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, FastCheck as fc, Schema } from "effect"
import { Model, Relation, Repo } from "keelson/repo"
import { ids, raw, unchecked, withRepo } from "./harness.js"

interface Case {
  readonly title: string
  readonly schema: Schema.Schema.AnyNoContext
  readonly types: { readonly sqlite: ReadonlyArray<string>; readonly postgres: ReadonlyArray<string> }
  /** A stored value, and the value that it means. */
  readonly stored: fc.Arbitrary<readonly [raw: string | number, meaning: unknown]>
}

const hour = 3_600_000
const iso = (millis: number) => new Date(millis).toISOString()
const spaced = (millis: number) => iso(millis).slice(0, 23).replace("T", " ")

/** Few enough to repeat, and close to the ends of days and years. */
const instants = fc
  .tuple(fc.constantFrom(-30, -1, 0, 9, 23, 80), fc.constantFrom(0, 0, 1, 999, 1000))
  .map(([hours, millis]) => Date.UTC(2024, 0, 1) + hours * hour + millis)

const zonedTexts: ReadonlyArray<(millis: number) => string> = [
  iso,
  (millis) => iso(millis).replace("Z", "999Z"),
  (millis) => `${spaced(millis)}400+00:00`,
  (millis) => `${spaced(millis + 14 * hour)}+14`,
  (millis) => `${spaced(millis - 9.5 * hour)} -0930`,
  (millis) => iso(millis - 12 * hour).replace("Z", "-12:00")
]
const plainTexts: ReadonlyArray<(millis: number) => string> = [
  spaced,
  (millis) => `${spaced(millis)}999`,
  (millis) => spaced(millis).replace(/\.000$/, ""),
  (millis) => spaced(millis).replace(/( 00:00)?:00\.000$/, "")
]
const textOnly = [...zonedTexts, ...plainTexts, (millis: number) => `${spaced(millis)}999999`]

const spelling = <A>(
  meanings: fc.Arbitrary<A>,
  spellings: ReadonlyArray<(meaning: A) => string | number>,
  read: (meaning: A) => unknown
): Case["stored"] =>
  fc.tuple(meanings, fc.constantFrom(...spellings)).map(([meaning, spell]) => [spell(meaning), read(meaning)])

const asDate = (millis: number) => new Date(millis)
const asDay = (millis: number) => iso(millis).slice(0, 10)
const seconds = instants.map((millis) => millis - (millis % 1000))
const uuids = fc.constantFrom(
  ..."0 9 a b f".split(" ").map((digit) => `${digit}bcdef01-2345-4678-9abc-def01234567${digit}`)
)
const bare = (uuid: string) => uuid.replaceAll("-", "")
const uuidTexts = [String, (uuid: string) => uuid.toUpperCase(), bare, (uuid: string) => bare(uuid).toUpperCase()]

const cases: ReadonlyArray<Case> = [
  {
    title: "times as any text",
    schema: Schema.Date,
    types: { sqlite: ["datetime", "DATETIME_TEXT"], postgres: ["text"] },
    stored: spelling(instants, textOnly, asDate)
  },
  {
    title: "times with zones",
    schema: Schema.Date,
    types: { sqlite: [], postgres: ["timestamptz"] },
    stored: spelling(instants, zonedTexts, asDate)
  },
  {
    title: "times without zones",
    schema: Model.datetime("sqlMicros"),
    types: { sqlite: ["datetime"], postgres: ["timestamp"] },
    stored: spelling(instants, plainTexts, asDate)
  },
  {
    title: "times all in the field's spelling",
    schema: Model.datetime("sql"),
    types: { sqlite: ["datetime"], postgres: ["timestamp(0)"] },
    stored: spelling(seconds, [(millis) => spaced(millis).slice(0, 19)], asDate)
  },
  {
    title: "times as seconds",
    schema: Model.datetime("unixSeconds"),
    types: { sqlite: ["integer"], postgres: ["integer"] },
    stored: spelling(seconds, [(millis) => millis / 1000], asDate)
  },
  {
    title: "times as milliseconds or text",
    schema: Model.datetime("unixMillis"),
    types: { sqlite: ["datetime"], postgres: [] },
    stored: spelling(instants, [Number, spaced], asDate)
  },
  {
    title: "days as any text",
    schema: Model.Day,
    types: { sqlite: ["date"], postgres: ["text"] },
    stored: spelling(instants, [asDay, ...textOnly], asDay)
  },
  {
    title: "days of times",
    schema: Model.Day,
    types: { sqlite: [], postgres: ["timestamptz"] },
    stored: spelling(instants, zonedTexts, asDay)
  },
  {
    title: "booleans",
    schema: Schema.Boolean,
    types: { sqlite: ["boolean", "text", ""], postgres: ["varchar(5)"] },
    stored: spelling(fc.boolean(), [(yes) => (yes ? "1" : "0"), String, (yes) => (yes ? "t" : "f")], Boolean)
  },
  {
    title: "booleans all as letters",
    schema: Model.boolean("tf"),
    types: { sqlite: ["boolean"], postgres: ["char(1)"] },
    stored: spelling(fc.boolean(), [(yes) => (yes ? "t" : "f")], Boolean)
  },
  {
    title: "UUIDs",
    schema: Schema.UUID,
    types: { sqlite: ["text"], postgres: ["text", "uuid"] },
    stored: spelling(uuids, uuidTexts, String)
  },
  {
    title: "UUIDs in mixed case",
    schema: Schema.UUID,
    types: { sqlite: ["text"], postgres: ["text"] },
    stored: spelling(uuids, [...uuidTexts, (uuid) => uuid.replace("cd", "CD")], String)
  },
  {
    title: "UUIDs all without dashes",
    schema: Model.uuid("hex"),
    types: { sqlite: ["char(32)"], postgres: ["char(32)"] },
    stored: spelling(uuids, [bare], String)
  },
  {
    title: "numbers as text",
    schema: Schema.Int,
    types: { sqlite: ["text"], postgres: ["text"] },
    stored: spelling(fc.constantFrom(0, 7, 9, 10, 100), [String, (n) => `00${n}`], Number)
  }
]

const rank = (value: unknown) => (value instanceof Date ? value.getTime() : (value as number))
const compare = (a: unknown, b: unknown) =>
  a === null || b === null
    ? Number(b === null) - Number(a === null)
    : Number(rank(a) > rank(b)) - Number(rank(a) < rank(b))
const operators = { "=": [0], "!=": [-1, 1], "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1] }

withRepo("what is read can be found", Effect.void, (test, backend) => {
  for (const { title, schema, types, stored } of cases) {
    for (const type of types[backend.name]) {
      test(`${title}, in a column of type "${type}"`, function* () {
        const sql = yield* SqlClient
        const samples = [...fc.sample(stored, { seed: 20_240_301, numRuns: 30 }), [null, null] as const]
        const rows = samples.map(([, value], at) => ({ id: at + 1, value }))
        yield* raw(
          `CREATE TABLE items (id integer PRIMARY KEY, value ${type})`,
          "CREATE INDEX by_value ON items (value)"
        )
        for (const [at, [value]] of samples.entries()) yield* sql`INSERT INTO items VALUES (${at + 1}, ${value})`
        const Item = Model.make("Item", { value: Schema.NullOr(schema) }, { timestamps: false })
        const all = Item.query
        const idsOf = (list: ReadonlyArray<{ readonly id: number }>) => list.map(({ id }) => id)
        const equalTo = (value: unknown) =>
          idsOf(rows.filter((row) => value !== null && compare(row.value, value) === 0))
        const sorted = rows.toSorted((a, b) => compare(a.value, b.value) || a.id - b.id)
        const different = sorted
          .filter((row, at) => at === 0 || compare(row.value, sorted[at - 1]?.value) !== 0)
          .map((row) => row.value)
        const values = different.slice(1)

        // The order comes first, so that nothing has been learned from reading the rows.
        for (const [direction, expected] of [
          ["desc", sorted.toReversed()],
          ["asc", sorted]
        ] as const) {
          const ordered = all.orderBy("value", direction)
          expect(yield* ids(ordered.offset(2).limit(5))).toEqual(idsOf(expected.slice(2, 7)))
          expect(yield* ids(ordered)).toEqual(idsOf(expected))
          const paged: Array<number> = []
          for (let cursor: string | null | undefined; cursor !== null; ) {
            const page: Repo.CursorPage<{ id: number }> = yield* Repo.cursorPaginate(ordered, { cursor, perPage: 4 })
            paged.push(...idsOf(page.data))
            cursor = page.nextCursor
          }
          expect(paged).toEqual(idsOf(expected))
        }
        expect(yield* Repo.all(all)).toEqual(rows)

        const between = values.flatMap((value) => (value instanceof Date ? new Date(value.getTime() + 500) : []))
        for (const value of [...values, ...between.slice(0, 2)]) {
          for (const [operator, signs] of Object.entries(operators)) {
            const expected = rows.filter((row) => row.value !== null && signs.includes(compare(row.value, value)))
            expect(yield* ids(all.where("value", unchecked(operator), value)), `${operator} ${value}`).toEqual(
              idsOf(expected)
            )
          }
          const listed = [...new Set([...equalTo(value), ...equalTo(values[0])])].sort((a, b) => a - b)
          expect(yield* ids(all.whereIn("value", [value, values[0]]))).toEqual(listed)
          expect(yield* Repo.count(all.whereNotIn("value", [value, values[0]]))).toBe(30 - listed.length)
        }
        if (title.startsWith("times") || title.startsWith("days")) {
          const on = (start: string) => idsOf(rows.filter((row) => Repo.toJson(row.value).startsWith(`"${start}`)))
          expect(yield* ids(all.whereYear(unchecked("value"), 2023))).toEqual(on("2023"))
          expect(yield* ids(all.whereMonth(unchecked("value"), 1))).toEqual(on("2024-01"))
          expect(yield* ids(all.whereDate(unchecked("value"), "2024-01-01"))).toEqual(on("2024-01-01"))
        }

        const groups = all.select("value", { size: { count: "*" } }).groupBy("value")
        expect(yield* Repo.all(groups)).toEqual(different.map((value) => ({ value, size: equalTo(value).length || 1 })))
        expect(yield* Repo.pluck(groups.having("value", ">", values[0]), "value")).toEqual(values.slice(1))
        expect(yield* Repo.pluck(all.distinct(), "value")).toEqual(different)
        const summary = all.select({
          least: { min: "value" },
          most: { max: "value" },
          kinds: { countDistinct: "value" }
        })
        expect(yield* Repo.all(summary.having("most", ">", values[0]))).toEqual([
          { least: values[0], most: values.at(-1), kinds: values.length }
        ])
        expect(yield* Effect.flatten(Repo.max(all, "value"))).toEqual(values.at(-1))

        const twins = Relation.hasMany(Item, Item, { localKey: "value", foreignKey: "value" })
        const loaded = yield* Repo.all(all.with({ twins, firstTwo: twins.limit(2) }).withCount({ size: twins }))
        expect(loaded.map((row) => [idsOf(row.twins), idsOf(row.firstTwo), row.size])).toEqual(
          rows.map(({ value }) => [equalTo(value), equalTo(value).slice(0, 2), equalTo(value).length])
        )
        expect(yield* Repo.count(all.join(Item, "value", "value", { as: "twin" }))).toBe(
          loaded.reduce((sum, row) => sum + row.size, 0)
        )
        expect(yield* Repo.deleteAll(twins.of({ value: values[0] }))).toBe(equalTo(values[0]).length)
      })
    }
  }
})
