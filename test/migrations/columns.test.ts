import { expect, it } from "@effect/vitest"
import { Table } from "keelson/migrations"
import { onEachDatabase } from "../support/databases.js"
import { blog, failure, list, succeeds, testsOn } from "./support.js"

const uuid = "123e4567-e89b-12d3-a456-426614174000"
const instant = "2024-02-29T10:00:00.123Z"

const cases: Array<
  [string, (t: Table.Builder) => Table.Column<any>, accepted: Array<unknown>, refused: Array<unknown>]
> = [
  ["string", (t) => t.string("v", 3), ["", "abc", "😀😀😀"], ["abcd", "a\0"]],
  ["text", (t) => t.text("v"), ["x".repeat(70_000)], ["a\0b"]],
  ["integer", (t) => t.integer("v"), [-(2 ** 31), 2 ** 31 - 1, "7"], [2 ** 31, 1.5, "x"]],
  ["bigInteger", (t) => t.bigInteger("v"), [2n ** 63n - 1n, -1], ["9223372036854775808", 1.5, "x"]],
  ["decimal", (t) => t.decimal("v", 4, 2), ["99.99", "-0.5", 1.5, "1e1"], ["100", "-100.0", "1e2", "1.2.3", "x", ""]],
  ["wide decimal", (t) => t.decimal("v", 24, 2), [`${"9".repeat(22)}.99`], [`1${"0".repeat(22)}`]],
  ["float", (t) => t.float("v"), [1, 0.1, 1e300], ["x"]],
  ["boolean", (t) => t.boolean("v"), [true, false], [2, "x"]],
  ["date", (t) => t.date("v"), ["2024-02-29"], ["2023-02-29", "x", 5]],
  [
    "datetime",
    (t) => t.datetime("v"),
    [instant, new Date(0)],
    ["2023-02-29T10:00:00.000Z", "2024-01-01T25:00", "x", 5]
  ],
  ["json", (t) => t.json("v"), ['{"a":[1]}', "1", "null"], ["{a:1}", ""]],
  ["uuid", (t) => t.uuid("v"), [uuid], ["x", uuid.replace("a", "g"), `${uuid}0`]],
  ["unsigned integer", (t) => t.integer("v").unsigned(), [0], [-1]],
  ["unsigned decimal", (t) => t.decimal("v").unsigned(), ["0.00"], ["-0.01"]],
  ["unsigned float", (t) => t.float("v").unsigned(), [0], [-0.1]]
]

onEachDatabase("columns", (backend) => {
  const test = testsOn(backend)

  test("each type holds and refuses the same values, and null only when nullable", function* (sql) {
    for (const [name, column, accepted, refused] of cases) {
      yield* Table.create(name, (t) => [column(t)])
      const holds = (value: unknown) => succeeds(sql`INSERT INTO ${sql(name)} (v) VALUES (${value as string})`)
      for (const value of accepted) expect(yield* holds(value), `${name} holds ${value}`).toBe(true)
      for (const value of [...refused, null]) expect(yield* holds(value), `${name} refuses ${value}`).toBe(false)
      yield* Table.alter(name, (t) => [column(t).nullable().change()])
      expect(yield* holds(null), `nullable ${name}`).toBe(true)
      expect(yield* holds(refused[0]), `changed ${name}`).toBe(false)
    }
  })

  test("defaults fill a row, and their text stays text", function* (sql) {
    const text = `it's \\' ? $1 "); --`
    yield* Table.create("things", (t) => [
      t.id(),
      t.string("s").default(text),
      t.integer("i").default(-3),
      t.bigInteger("big").default(2n ** 62n),
      t.decimal("d", 30, 2).default("12345678901234567890.12"),
      t.float("f").default(0.1),
      t.boolean("b").default(true),
      t.date("day").default("2024-02-29"),
      t.datetime("at").default(new Date(instant)),
      t.json("j").default({ a: [text] }),
      t.uuid("u").default(uuid),
      t.date("today").defaultNow(),
      t.timestamps(),
      t.softDeletes()
    ])
    const before = Date.now() - 1000
    const [row] = yield* sql`INSERT INTO things DEFAULT VALUES RETURNING *`
    expect(row).toMatchObject({ id: 1, s: text, i: -3, big: 2n ** 62n, d: "12345678901234567890.12", f: 0.1 })
    expect(row).toMatchObject({ day: "2024-02-29", u: uuid, deleted_at: null })
    expect(Number(row.b)).toBe(1)
    expect(new Date(row.at).toISOString()).toBe(instant)
    expect(typeof row.j === "string" ? JSON.parse(row.j) : row.j).toEqual({ a: [text] })
    expect(new Date(row.created_at).getTime()).toBeGreaterThan(before)
    expect(row.updated_at).toEqual(row.created_at)
    expect(row.today).toBe(new Date(row.created_at).toISOString().slice(0, 10))
  })

  test("names stay names, however odd or long", function* () {
    const [table, column] = [`or"der; ${"é".repeat(25)}`, `sel"ect, (?) --${"x".repeat(40)}`]
    yield* Table.create(table, (t) => [t.id(), t.integer(column).unsigned().index(), t.index([column, "id"])])
    yield* Table.alter(table, (t) => [t.text(column).change(), t.dropIndex([column]), t.dropIndex([column, "id"])])
    expect(yield* Table.columns(table)).toEqual(["id", column])
  })

  test("only an id generates its values", function* (sql) {
    yield* Table.create("codes", (t) => [t.integer("code").primary(), t.text("note")])
    expect(yield* succeeds(sql`INSERT INTO codes (note) VALUES ('x')`)).toBe(false)
  })

  test("composite keys and indexes", function* (sql) {
    yield* Table.create("seats", (t) => [
      t.integer("a"),
      t.integer("b"),
      t.integer("c"),
      t.primary(["a", "b"]),
      t.unique(["b", "c"])
    ])
    yield* Table.create("tickets", (t) => [
      t.integer("x").nullable(),
      t.integer("y").nullable(),
      t.foreign(["x", "y"], "seats", { columns: ["a", "b"], onDelete: "set null", onUpdate: "cascade" })
    ])
    yield* sql`INSERT INTO seats VALUES (1, 1, 1), (1, 2, 1)`
    expect(yield* succeeds(sql`INSERT INTO seats VALUES (1, 1, 2)`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO seats VALUES (2, 1, 1)`)).toBe(false)
    expect(yield* succeeds(sql`INSERT INTO tickets VALUES (2, 1)`)).toBe(false)
    yield* sql`INSERT INTO tickets VALUES (1, 2)`
    yield* sql`UPDATE seats SET a = 5`
    expect(yield* list("SELECT x FROM tickets")).toEqual([5])
    yield* sql`DELETE FROM seats`
    expect(yield* list("SELECT x FROM tickets")).toEqual([null])
  })

  test("a foreign key needs a unique target of its own type", function* () {
    yield* blog
    const refused: Array<(t: Table.Builder) => Table.Definition> = [
      (t) => t.bigInteger("v").references("nobody"),
      (t) => t.bigInteger("v").references("users", { columns: ["nothing"] }),
      (t) => t.integer("v").references("users", { columns: ["age"] }),
      (t) => t.uuid("v").references("users"),
      (t) => t.text("v").references("users")
    ]
    for (const column of refused) {
      expect(yield* succeeds(Table.create("links", (t) => [column(t)])), String(column)).toBe(false)
    }
    expect(yield* Table.exists("links")).toBe(false)
    yield* Table.create("links", (t) => [
      t.string("up").references("links", { columns: ["code"] }),
      t.string("code").unique()
    ])
    yield* Table.drop("links")
  })

  test("rename, drop and dropIfExists", function* (sql) {
    yield* blog
    yield* Table.rename("users", "people")
    yield* Table.create("users", (t) => [t.id(), t.string("name").unique()])
    yield* sql`DELETE FROM people WHERE id = 1`
    expect(yield* list("SELECT user_id FROM posts")).toEqual([2])
    expect(yield* succeeds(Table.drop("people"))).toBe(false)
    expect(yield* list("SELECT user_id FROM posts")).toEqual([2])
    yield* Table.dropIfExists("posts")
    yield* Table.dropIfExists("posts")
    yield* Table.drop("people")
    expect(yield* failure(Table.drop("people"))).toContain("There is no table people")
    expect(yield* Table.columns("people")).toEqual([])
  })
})

it.each<[string, (t: Table.Builder) => any]>([
  ["must return an array", (t) => void t.id()],
  ["has no columns", () => []],
  ["several primary keys", (t) => [t.id(), t.uuid("u").primary()]],
  ["nullable column", (t) => [t.uuid("u").nullable().primary()]],
  ["Use Table.alter", (t) => [t.text("a").change()]],
  ["1 to 63 bytes", (t) => [t.text("é".repeat(32))]],
  ["the length 0", (t) => [t.string("a", 0)]],
  ["the scale 3", (t) => [t.decimal("a", 2, 3)]],
  ["cannot hold its default", (t) => [t.string("a", 2).default("abc")]],
  ["cannot hold its default", (t) => [t.integer("a").default(1.5)]],
  ["cannot hold its default", (t) => [t.decimal("a").default("0.001")]],
  ["cannot hold its default", (t) => [t.date("a").default("2023-02-29")]],
  ["Unknown foreign key action", (t) => [t.integer("a").references("b", { onDelete: "drop" as never })]],
  ["as many columns", (t) => [t.foreign(["a", "b"], "c")]],
  ["one or more different names", (t) => [t.id(), t.index([])]]
])("a bad definition throws: %s", (message, define) => {
  expect(() => Table.create("things", define)).toThrow(message)
})
