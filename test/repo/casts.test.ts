import { SqlClient } from "@effect/sql/SqlClient"
import { afterEach, expect, vi } from "@effect/vitest"
import { BigDecimal, DateTime, Effect, FastCheck as fc, Option, Schema, Stream } from "effect"
import { Table } from "keelson/migrations"
import { Model, Repo } from "keelson/repo"
import { ids, refusal, unchecked, withRepo } from "./harness.js"

const decimal = BigDecimal.unsafeFromString
const options = { table: "samples", timestamps: false } as const

const Sample = Model.make(
  "Sample",
  {
    int: Schema.NullOr(Schema.Int),
    float: Schema.NullOr(Schema.Number),
    flag: Schema.NullOr(Schema.Boolean),
    text: Schema.NullOr(Schema.String),
    data: Schema.Unknown,
    at: Schema.NullOr(Schema.Date),
    day: Schema.NullOr(Model.Day),
    big: Schema.NullOr(Schema.BigInt),
    money: Schema.NullOr(Model.decimal(40, 20))
  },
  options
)

const table = Table.create("samples", (t) => [
  t.id(),
  t.bigInteger("int").nullable(),
  t.float("float").nullable(),
  t.boolean("flag").nullable(),
  t.text("text").nullable(),
  t.json("data").nullable(),
  t.datetime("at").nullable(),
  t.date("day").nullable(),
  t.bigInteger("big").nullable(),
  t.decimal("money", 40, 20).nullable()
])

/** In ascending order. */
const values = {
  int: [Number.MIN_SAFE_INTEGER, -1, 0, 2 ** 31, Number.MAX_SAFE_INTEGER],
  float: [-1.5e300, 0, 0.1 + 0.2, 5, 2 ** 60],
  flag: [false, true],
  text: ["", "'; DROP TABLE samples; --", "007", "1e3", "null", "é😀"],
  at: ["0001-01-01", "1969-12-31T23:59:59.999Z", "2024-03-10T02:30Z", "9999-12-31T23:59Z"].map((at) => new Date(at)),
  day: ["0001-01-01", "2024-02-29", "9999-12-31"],
  big: [-(2n ** 63n), -1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n],
  money: ["-10.5", "-10", "-9.99", "-0.1", "0", "1e-20", "9.5", "10", "12345678901234567890.12345678901234567891"].map(
    decimal
  )
}

const shown = (list: ReadonlyArray<unknown>) => list.map((value) => `${typeof value} ${Repo.toJson(value)}`)

afterEach(() => vi.unstubAllEnvs())

withRepo("casts", table, (test, backend) => {
  for (const [name, list] of Object.entries(values)) {
    test(`${name} is stored, compared, ordered and paged exactly`, function* () {
      const field = name as keyof typeof values
      const given = [null, ...list].toReversed()
      const created = yield* Repo.createMany(
        Sample,
        given.map((value) => ({ [field]: value }))
      )
      expect(shown(created.map((row) => row[field]))).toEqual(shown(given))
      const ordered = Sample.query.orderBy(field)
      expect(shown(yield* Repo.pluck(ordered, field))).toEqual(shown([null, ...list]))
      expect([...(yield* Stream.runCollect(Repo.stream(Sample)))]).toEqual(created)
      expect(shown([yield* Effect.flatten(Repo.min(Sample, field))])).toEqual(shown(list.slice(0, 1)))
      expect(shown([yield* Effect.flatten(Repo.max(Sample, field))])).toEqual(shown(list.slice(-1)))
      let { nextCursor: cursor } = yield* Repo.cursorPaginate(ordered, { perPage: 1 })
      for (const [index, value] of list.entries()) {
        const id = list.length - index
        expect(yield* ids(Sample.query.where(field, value))).toEqual([id])
        expect(yield* ids(Sample.query.whereIn(field, [value]))).toEqual([id])
        expect(yield* Repo.count(Sample.query.where(field, "<", value))).toBe(index)
        const page: Repo.CursorPage<{ id: number }> = yield* Repo.cursorPaginate(ordered, { cursor, perPage: 1 })
        expect(page.data[0]?.id).toBe(id)
        cursor = page.nextCursor
      }
    })
  }

  test("JSON keeps every kind of value apart", function* () {
    const all = [{ a: [1, { b: null }] }, [], ["x"], "text", '{"a":1}', "5", 5, true, null, "\\u0000"]
    yield* Repo.createMany(
      Sample,
      all.map((data) => ({ data }))
    )
    expect(yield* Repo.pluck(Sample, "data")).toEqual(all)
    expect(yield* refusal(Repo.all(Sample.query.orderBy("data")))).toMatch(/400 data holds json/)
  })

  test("a field's Schema decodes and encodes it", function* () {
    class Point extends Schema.Class<Point>("Point")({ at: Schema.Date, size: Schema.BigInt }) {}
    const Rich = Model.make(
      "Rich",
      {
        data: Schema.Array(Point),
        at: Schema.DateTimeUtc,
        text: Schema.OptionFromNullOr(Schema.Literal("a", "b")),
        int: Schema.Int.pipe(Schema.positive(), Schema.brand("Count"))
      },
      options
    )
    const data = [new Point({ at: new Date(5), size: 7n })]
    const input = { data, at: DateTime.unsafeMake(1000), text: Option.none(), int: unchecked(3) }
    yield* Repo.create(Rich, input)
    const row = yield* Repo.firstOrFail(Rich.query.where("text", Option.none()).where("at", "<=", input.at))
    expect(row).toEqual({ id: 1, ...input })
    expect(Repo.toObject(row)).toEqual({
      id: 1,
      data: [{ at: "1970-01-01T00:00:00.005Z", size: "7" }],
      at: "1970-01-01T00:00:01.000Z",
      text: null,
      int: 3
    })
    yield* Repo.update(Rich, row, { text: Option.some("b") })
    expect(yield* ids(Rich.query.where("text", Option.some("b")).where("int", ">", unchecked(-1)))).toEqual([1])
  })

  test("bytes are stored, and serialised as base64", function* () {
    const sql = yield* SqlClient
    yield* sql`ALTER TABLE samples ADD bytes ${sql.literal(backend.name === "sqlite" ? "BLOB" : "bytea")}`
    const File = Model.make("File", { bytes: Schema.Uint8ArrayFromSelf }, options)
    const bytes = Uint8Array.of(0, 255, 1)
    yield* Repo.create(File, { bytes })
    const row = yield* Repo.findOrFail(File, 1)
    expect(row.bytes).toEqual(bytes)
    expect([Repo.toJson(row), JSON.stringify(row)]).toEqual(Array(2).fill('{"id":1,"bytes":"AP8B"}'))
  })

  test("sums and increments keep every digit", function* () {
    yield* Repo.createMany(Sample, [
      { big: 2n ** 63n - 2n, money: decimal("0.1") },
      { big: 2n ** 62n + 1n, money: decimal("10000000000000000.2") },
      {}
    ])
    expect(yield* Repo.sum(Sample, "big")).toBe(2n ** 63n + 2n ** 62n - 1n)
    expect(Repo.toObject(yield* Repo.sum(Sample, "money"))).toBe("10000000000000000.3")
    expect(yield* Repo.increment(Sample.query, "money", decimal("0.2"))).toBe(3)
    yield* Repo.increment(Sample.query, "big")
    expect(Repo.toObject(yield* Repo.all(Sample.query.select("big", "money")))).toEqual([
      { big: "9223372036854775807", money: "0.3" },
      { big: "4611686018427387906", money: "10000000000000000.4" },
      { big: null, money: null }
    ])
    yield* Effect.flip(Repo.increment(Sample.query.latest(), "big"))
    expect(yield* Repo.min(Sample, "big")).toEqual(Option.some(2n ** 62n + 2n))
  })

  test("a small decimal is serialised in plain digits", function* () {
    const row = yield* Repo.create(Sample, { money: decimal("1e-20") })
    expect(Repo.toObject(row).money).toBe("0.00000000000000000001")
  })

  test("a value that does not fit is refused, and nothing is written", function* () {
    const misfits = {
      int: [1.5, 2 ** 53, "1", Number.NaN],
      float: [Number.NaN, Number.POSITIVE_INFINITY, "1"],
      flag: [1, "true"],
      text: ["a\0b", "half \ud83d", 5, {}],
      data: [{ a: "\0" }, "\ud800", 1n],
      at: [new Date(Number.NaN), new Date("+010000-01-01T00:00Z"), "2020-01-01"],
      day: ["2023-02-29", "2023-1-1", new Date(0)],
      big: [2n ** 63n, 1],
      money: [decimal("1e-21"), decimal("1e20"), 0.1]
    }
    for (const [field, list] of Object.entries(misfits)) {
      for (const value of list) {
        expect(yield* refusal(Repo.createMany(Sample, [{}, { [field]: value }]))).toContain(
          `InvalidValue 422 Cannot write Sample.${field}: `
        )
      }
    }
    expect(yield* Repo.count(Sample)).toBe(0)
  })

  test("a stored value that does not fit names its table, column and key", function* () {
    yield* Repo.createMany(Sample, [{ text: "1" }, { text: "many" }, {}])
    const read = (count: Schema.Schema.AnyNoContext, id: number) =>
      refusal(
        Repo.all(
          Model.make("M", { count }, { ...options, columns: { count: "text" } })
            .query.where("id", id)
            .select("count")
        )
      )
    for (const schema of [
      Schema.Int,
      Schema.Number,
      Schema.Boolean,
      Schema.Date,
      Model.Day,
      Schema.BigInt,
      Schema.BigDecimal,
      Schema.Array(Schema.Int),
      Schema.Literal("few")
    ]) {
      expect(yield* read(schema, 2)).toMatch(/^InvalidRow - Cannot read samples.text in the row with the key 2: /)
      expect(yield* read(schema, 3)).toMatch(/with the key 3: .*not NULL/)
    }
  })

  test("a time is read from text in any usual form, and an impossible one is refused", function* () {
    const Stored = Model.make("Stored", { text: Schema.Date }, options)
    const read = (text: string) =>
      Effect.flatMap(Repo.create(Sample, { text }), ({ id }) => Repo.pluck(Stored.query.where("id", id), "text"))
    const range = { min: new Date("0001-01-01"), max: new Date("9999-12-31"), noInvalidDate: true }
    const times = [...fc.sample(fc.date(range), { seed: 1, numRuns: 30 }), new Date("2000-02-29")]
    for (const time of times) expect(yield* read(time.toISOString())).toEqual([time])
    for (const text of ["2024-01-02 03:04", "2024-01-02T05:04:00+02:00", "2024-01-02 03:04:00.000000+00"]) {
      expect(yield* read(text)).toEqual([new Date("2024-01-02T03:04Z")])
    }
    for (const start of ["1900-02-29T00:00", "2024-04-31T00:00", "2024-13-01T00:00", "2024-01-01T00:60"]) {
      expect(yield* refusal(read(`${start}:00.000Z`))).toMatch(/^InvalidRow/)
    }
  })

  test("an integer too large for a number is an error, and never rounded", function* () {
    yield* Repo.create(Sample, { big: 2n ** 53n + 1n })
    const Narrow = Model.make("Narrow", { big: Schema.Int }, options)
    expect(yield* refusal(Repo.all(Narrow))).toMatch(/InvalidRow .* at most 53 bits/)
  })

  for (const zone of ["Pacific/Kiritimati", "America/Los_Angeles"]) {
    test(`times mean the same in ${zone}`, function* () {
      vi.stubEnv("TZ", zone)
      expect(new Date().getTimezoneOffset()).not.toBe(0)
      const sql = yield* SqlClient
      yield* sql`ALTER TABLE samples ADD naive TIMESTAMP`
      const Times = Model.make("Times", { at: Schema.Date, naive: Schema.Date, day: Model.Day }, options)
      const [late, early] = [new Date("2023-12-31T23:30:00Z"), new Date("2024-01-01T00:30:00Z")]
      yield* Repo.create(Times, { at: late, naive: late, day: "2023-12-31" })
      yield* sql`INSERT INTO samples (at, naive, day) VALUES ('2024-01-01 00:30:00', '2024-01-01 00:30:00', '2024-01-01')`
      expect(yield* Repo.all(Times)).toEqual([
        { id: 1, at: late, naive: late, day: "2023-12-31" },
        { id: 2, at: early, naive: early, day: "2024-01-01" }
      ])
      for (const field of ["at", "naive", "day"] as const) {
        expect(yield* ids(Times.query.whereYear(field, 2023))).toEqual([1])
        expect(yield* ids(Times.query.whereMonth(field, "<", 12))).toEqual([2])
        expect(yield* ids(Times.query.whereDate(field, "2024-01-01"))).toEqual([2])
        expect(yield* ids(Times.query.whereDate(field, "<=", "2023-12-31"))).toEqual([1])
      }
      expect(yield* ids(Times.query.where("naive", early).whereIn("at", [early]))).toEqual([2])
    })
  }
})
