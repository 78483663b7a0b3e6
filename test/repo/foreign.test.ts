// Tables that other programs made.
import { expect, it } from "@effect/vitest"
import { BigDecimal, DateTime, Effect, Option, Schema, Stream, TestClock } from "effect"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import { ids, raw, refusal, unchecked, withRepo } from "./harness.js"

const plain = { timestamps: false } as const
const at = new Date("2024-03-01T09:00:00.123Z")
const uuid = "aaaaaaaa-1111-4111-8111-bbbbbbbbbbbb"

const Seconds = Schema.transform(Schema.Int, Schema.DateFromSelf, {
  decode: (seconds) => new Date(seconds * 1000),
  encode: (date) => Math.floor(date.getTime() / 1000)
})
const Spaced = Schema.transform(Schema.String, Schema.DateFromSelf, {
  decode: (text) => new Date(`${text.replace(" ", "T")}Z`),
  encode: (date) => date.toISOString().slice(0, 19).replace("T", " ")
})

it("an unknown spelling is refused", () => {
  expect(() => Model.datetime(unchecked("rails"))).toThrow('The spelling of a time cannot be "rails". Use iso, ')
})

withRepo("another program's table", Effect.void, (test, backend) => {
  test("a field writes its spelling, and its JSON stays the same", function* () {
    const fields = {
      a: Model.datetime("sql"),
      b: Model.datetime("sqlMicros"),
      c: Model.datetime("isoOffset"),
      d: Model.datetime("unixMillis"),
      e: Model.datetime("unixSeconds"),
      f: Model.day("sql"),
      g: Model.boolean("tf"),
      h: Schema.NullOr(Model.boolean("trueFalse")),
      i: Model.uuid("upper"),
      id: Model.uuid("hex"),
      j: Spaced
    }
    yield* raw(
      "CREATE TABLE rows (a text, b text, c text, d bigint, e bigint, f text, g text, h text, i text, j text, id text)"
    )
    const Row = Model.make("Row", fields, plain)
    const row = yield* Repo.create(Row, {
      a: at,
      b: at,
      c: at,
      d: at,
      e: at,
      f: "2024-03-01",
      g: true,
      h: false,
      i: uuid,
      j: at
    })
    expect(yield* raw("SELECT * FROM rows")).toEqual([
      [
        "2024-03-01 09:00:00",
        "2024-03-01 09:00:00.123000",
        "2024-03-01T09:00:00.123+00:00",
        1709283600123,
        1709283600,
        "2024-03-01 00:00:00",
        "t",
        "false",
        uuid.toUpperCase(),
        "2024-03-01 09:00:00",
        row.id.replaceAll("-", "")
      ]
    ])
    expect(yield* Repo.findOrFail(Row, row.id)).toEqual(row)
    expect(Schema.encodeSync(Row.schema)(row)).toMatchObject({ d: at.toISOString(), f: "2024-03-01", g: true, i: uuid })
  })

  test("automatic timestamps go through their Schemas", function* () {
    yield* raw("CREATE TABLE notes (id integer PRIMARY KEY, created_at bigint, updated_at text, deleted_at text)")
    const deletedAt = Schema.OptionFromNullOr(Schema.DateTimeUtc)
    const Note = Model.make(
      "Note",
      { createdAt: Seconds, updatedAt: Schema.NullOr(Model.datetime("sql")), deletedAt },
      { softDeletes: true }
    )
    yield* TestClock.setTime(at.getTime())
    yield* Repo.delete(Note, yield* Repo.create(Note.unguarded, { id: 1 }))
    expect(yield* raw("SELECT * FROM notes")).toEqual([[1, 1709283600, "2024-03-01 09:00:00", at.toISOString()]])
    expect(yield* Repo.pluck(Note.query.withTrashed(), "deletedAt")).toEqual([Option.some(DateTime.unsafeMake(at))])
  })

  test("a filter means its own time, although the field's Schema would round it", function* () {
    yield* raw(
      "CREATE TABLE marks (id integer PRIMARY KEY, a bigint, b text)",
      "INSERT INTO marks VALUES (1, 1709283600, '2024-03-01 09:00:00')"
    )
    const { query } = Model.make("Mark", { a: Seconds, b: Spaced }, plain)
    for (const field of ["a", "b"] as const) {
      const counts = yield* Effect.forEach(["<", "<=", "=", "!=", ">=", ">"] as const, (operator) =>
        Repo.count(query.where(field, operator, at))
      )
      expect(counts).toEqual([1, 1, 0, 1, 0, 0])
    }
  })

  test("a value that cannot be read fails a filter or an order, and names the column", function* () {
    yield* raw(
      "CREATE TABLE odds (id integer PRIMARY KEY, at text, flag text, code text)",
      "CREATE INDEX by_time ON odds (at)"
    )
    yield* raw(`INSERT INTO odds VALUES (1, '2024-01-01', 't', '${uuid}'), (2, '1709287200000', 'yes', 'none')`)
    const { query } = Model.make("Odd", { at: Schema.Date, flag: Schema.Boolean, code: Schema.UUID }, plain)
    for (const [field, value] of [
      ["at", at],
      ["flag", true],
      ["code", uuid]
    ] as const) {
      for (const call of [
        Repo.count(query.where(field, value)),
        ids(query.orderBy(field).limit(1)),
        Repo.deleteAll(query.where(field, ">", value)),
        Stream.runDrain(Repo.stream(query.orderBy(field).select("id")))
      ]) {
        expect(yield* refusal(call)).toContain(`InvalidRow - Cannot read odds.${field}: expected`)
      }
    }
    expect(yield* Repo.count(query)).toBe(2)
  })

  test("keys match across spellings and column types", function* () {
    const native = backend.name === "postgres" ? "uuid" : "text"
    yield* raw(
      `CREATE TABLE lands (id ${native} PRIMARY KEY)`,
      "CREATE TABLE towns (id integer PRIMARY KEY, land_id text)"
    )
    yield* raw(`INSERT INTO lands VALUES ('${uuid}')`, `INSERT INTO towns VALUES (1, '${uuid.replaceAll("-", "")}')`)
    const [Land, Town] = [
      Model.make("Land", { id: Schema.UUID }, plain),
      Model.make("Town", { landId: Model.uuid("hex") }, plain)
    ]
    const [towns, land] = [Relation.hasMany(Land, Town), Relation.belongsTo(Town, Land)]
    expect(yield* Repo.all(Land.query.whereHas(towns).with({ towns: towns.whereHas(land).with({ land }) }))).toEqual([
      { id: uuid, towns: [{ id: 1, landId: uuid, land: { id: uuid } }] }
    ])
  })

  test("keys that the database holds equal are equal to an eager load", function* () {
    if (backend.name === "postgres")
      yield* raw("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)")
    yield* raw(
      "CREATE TABLE lands (code text COLLATE nocase PRIMARY KEY)",
      "CREATE TABLE towns (id integer PRIMARY KEY, land_id text COLLATE nocase)"
    )
    yield* raw(
      "INSERT INTO lands VALUES ('XA'), ('XB')",
      "INSERT INTO towns VALUES (1, 'XA'), (2, 'xa'), (3, 'xA'), (4, 'xc')"
    )
    const [Land, Town] = [
      Model.make("Land", { code: Schema.String }, { ...plain, primaryKey: "code" }),
      Model.make("Town", { landId: Schema.String }, plain)
    ]
    const towns = Relation.hasMany(Land, Town).select("id")
    expect(
      yield* Repo.all(
        Land.query.with({ towns, last: towns.latest().limit(1), sizes: towns.select({ n: { count: "*" } }) })
      )
    ).toEqual([
      { code: "XA", towns: [{ id: 1 }, { id: 2 }, { id: 3 }], last: [{ id: 3 }], sizes: [{ n: 3 }] },
      { code: "XB", towns: [], last: [], sizes: [] }
    ])
    const loaded = yield* Repo.all(Town.query.with({ land: Relation.belongsTo(Town, Land) }))
    expect(loaded.map((town) => town.land?.code)).toEqual(["XA", "XA", "XA", undefined])
    expect(yield* ids(Town.query.whereLike("landId", "x%", { caseSensitive: true }))).toEqual([2, 3, 4])
  })

  for (const type of backend.name === "sqlite" ? ["text COLLATE nocase"] : ["text COLLATE nocase", "char(4)"]) {
    test(`loads and counts agree where only one side is ${type}`, function* () {
      if (backend.name === "postgres")
        yield* raw("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)")
      yield* raw(
        `CREATE TABLE lands (id ${type} PRIMARY KEY)`,
        "CREATE TABLE towns (id integer PRIMARY KEY, land_id varchar(4))"
      )
      yield* raw("INSERT INTO lands VALUES ('XA')", "INSERT INTO towns VALUES (1, 'XA'), (2, 'xa')")
      const [Land, Town] = [
        Model.make("Land", { id: Schema.String }, plain),
        Model.make("Town", { landId: Schema.String }, plain)
      ]
      const [towns, land] = [Relation.hasMany(Land, Town), Relation.belongsTo(Town, Land)]
      const loaded = yield* Repo.firstOrFail(Land.query.with({ towns }).withCount({ size: towns }))
      expect([loaded.towns[0]?.id, loaded.towns.length]).toEqual([1, loaded.size])
      for (const town of yield* Repo.all(Town.query.with({ land }).withExists({ has: land })))
        expect(town.land !== null).toBe(town.has)
    })
  }

  test("a list is searched for its elements", function* () {
    yield* Table.create("films", (t) => [t.id(), t.json("extras").nullable()])
    const Film = Model.make("Film", { extras: Schema.NullOr(Schema.NonEmptyArray(Schema.String)) }, plain)
    yield* Repo.createMany(Film, [{ extras: ["a", "b"] }, { extras: ["b"] }, {}])
    expect([
      yield* ids(Film.query.whereContains("extras", ["b"])),
      yield* ids(Film.query.whereContains("extras", ["b", "a"]))
    ]).toEqual([[1, 2], [1]])
    expect(yield* refusal(ids(Film.query.whereContains(unchecked("id"), unchecked([1]))))).toMatch(
      /400 id is not a list/
    )
  })

  if (backend.name === "sqlite") {
    test("a spelling that raw SQL brings into our own table is followed from then on", function* () {
      yield* Table.create("visits", (t) => [t.id(), t.datetime("at").index()])
      const Visit = Model.make("Visit", { at: Schema.Date, seen: Schema.NullOr(Schema.Date) }, plain)
      yield* raw("ALTER TABLE visits ADD seen DATETIME_TEXT")
      yield* Repo.createMany(Visit, Array(100).fill({ at, seen: at }))
      const latest = (field: "at" | "seen") => ids(Visit.query.latest(field).limit(1))
      expect([yield* latest("at"), yield* latest("seen")]).toEqual([[100], [100]])
      yield* raw(
        "INSERT INTO visits (at) VALUES ('2024-03-01 18:00:00')",
        "UPDATE visits SET seen = '2024-03-01 18:00:00' WHERE id = 1"
      )
      expect(yield* latest("at")).toEqual([101])
      expect(yield* ids(Visit.query.where("seen", ">", at))).toEqual([1])
      expect((yield* Repo.all(Visit.query.latest("seen")))[0]?.id).toBe(1)
      expect(yield* latest("seen")).toEqual([1])
    })

    test("a column is surveyed to its end, and so is a view", function* () {
      yield* raw(
        "CREATE TABLE logs (id integer PRIMARY KEY, at datetime)",
        "CREATE VIEW recent AS SELECT * FROM logs WHERE id > 44990"
      )
      yield* raw(
        "WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 45000) INSERT INTO logs SELECT i, i FROM n"
      )
      yield* raw("UPDATE logs SET at = '2024-01-01 00:00:00' WHERE id IN (41000, 44995)")
      for (const table of ["logs", "recent"]) {
        const { query } = Model.make("Log", { at: Schema.DateFromNumber }, { ...plain, table })
        expect(yield* refusal(Repo.count(query.where("at", ">", at)))).toContain(`Cannot read ${table}.at`)
      }
    })
  }

  if (backend.name === "postgres") {
    test("arrays are read, written and searched", function* () {
      yield* raw("CREATE TYPE mood AS ENUM ('sad', 'glad')")
      yield* raw(
        "CREATE TABLE films (id serial PRIMARY KEY, texts varchar(20)[], grid int[], bigs bigint[], times timestamp[], prices numeric[], moods mood[], notes jsonb[])"
      )
      const Film = Model.make(
        "Film",
        {
          texts: Schema.NullOr(Schema.Array(Schema.NullOr(Schema.String))),
          grid: Schema.Array(Schema.Array(Schema.Int)),
          bigs: Schema.Array(Schema.BigInt),
          times: Schema.Array(Schema.Date),
          prices: Schema.Array(Schema.BigDecimal),
          moods: Schema.Array(Schema.Literal("sad", "glad")),
          notes: Schema.Array(Schema.Struct({ a: Schema.Int }))
        },
        plain
      )
      const input = {
        texts: ['a "b", {c}\\', "NULL", null, ""],
        grid: [
          [1, 2],
          [3, 4]
        ],
        bigs: [2n ** 62n + 1n],
        times: [at],
        prices: [BigDecimal.unsafeFromString("0.10000000000000000001")],
        moods: ["glad"],
        notes: [{ a: 1 }]
      } as const
      const film = yield* Repo.create(Film, input)
      expect(Repo.toObject(film)).toEqual(Repo.toObject({ id: 1, ...input }))
      expect(yield* raw("SELECT cardinality(texts), grid[2][1] FROM films")).toEqual([[4, 3]])
      expect(
        yield* ids(
          Film.query.whereContains("moods", ["glad"]).whereContains("texts", ["NULL"]).whereContains("times", [at])
        )
      ).toEqual([1])
      expect(yield* ids(Film.query.whereContains("moods", ["sad"]))).toEqual([])
      expect(yield* Repo.update(Film, film, { texts: null, moods: [] })).toMatchObject({ texts: null, moods: [] })
      expect(yield* Repo.count(Film.query.distinct())).toBe(1)
    })

    test("a value that only the column refuses is the client's mistake", function* () {
      yield* raw(
        "CREATE TYPE mood AS ENUM ('sad', 'glad')",
        "CREATE TABLE moods (id serial PRIMARY KEY, mood mood, code uuid, size smallint)"
      )
      const Mood = Model.make(
        "Mood",
        { mood: Schema.String, code: Schema.NullOr(Schema.String), size: Schema.NullOr(Schema.Number) },
        plain
      )
      yield* Repo.createMany(Mood, [{ mood: "glad" }, { mood: "sad" }])
      expect([yield* ids(Mood.query.orderBy("mood")), yield* ids(Mood.query.whereIn("mood", ["sad"]))]).toEqual([
        [2, 1],
        [2]
      ])
      for (const [field, value] of [
        ["mood", "mad"],
        ["code", "x"],
        ["size", 1.5],
        ["size", 1e6]
      ] as const) {
        for (const query of [Mood.query.where("id", 1).where(field, value), Mood.query.whereIn(field, [value])]) {
          expect(yield* refusal(Repo.all(query))).toBe(
            `InvalidQuery 400 Cannot filter Mood by ${field}: its column cannot hold that value.`
          )
        }
        for (const write of [
          Repo.update(Mood, 1, { [field]: value }),
          Repo.createMany(Mood, [{ mood: "sad" }, { mood: "sad", [field]: value }])
        ]) {
          expect(yield* refusal(write)).toContain(`InvalidValue 422 Cannot write Mood.${field}`)
        }
      }
    })

    test("times do not depend on the server's zone", function* () {
      yield* raw("CREATE TABLE stamps (id serial PRIMARY KEY, a timestamptz, b timestamptz)")
      const Stamp = Model.make("Stamp", { a: Model.datetime("sql"), b: Model.Day }, plain)
      const a = new Date("2024-01-01T01:00:00Z")
      const query = Stamp.query.whereYear("a", 2024).whereDate("a", "2024-01-01").where("b", "2024-01-01")
      const rows = yield* Repo.transaction(
        Effect.all([
          raw("SET LOCAL timezone = 'America/Los_Angeles'"),
          Repo.create(Stamp, { a, b: "2024-01-01" }),
          Repo.all(query)
        ])
      )
      expect(rows[2]).toEqual([{ id: 1, a, b: "2024-01-01" }])
    })
  }

  test("a missing table or column names the model and the remedy", function* () {
    const Film = Model.make("Film", { title: Schema.String }, plain)
    for (const step of ["SELECT 1", "CREATE TABLE films (id integer PRIMARY KEY)"]) {
      yield* raw(step)
      for (const call of [Repo.count(Film.query.where("title", "a")), Repo.create(Film, { title: "a" })]) {
        expect(yield* refusal(call)).toMatch(/^SqlError - .*(films|title).*, for the model Film. Run keelson migrate/)
      }
    }
  })

  test("a table that is made anew is looked at anew", function* () {
    const Film = Model.make("Film", { extras: Schema.Array(Schema.String) }, plain)
    for (const type of ["text", backend.name === "postgres" ? "text[]" : "json"]) {
      yield* raw("DROP TABLE IF EXISTS films", `CREATE TABLE films (id integer PRIMARY KEY, extras ${type})`)
      expect((yield* Repo.create(Film.unguarded, { id: 1, extras: ["a"] })).extras).toEqual(["a"])
    }
  })
})
