// Comparing values by their meaning must not cost a table its indexes.
import { expect } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Database } from "keelson/database"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import { raw, withRepo } from "./harness.js"

const Visit = Model.make(
  "Visit",
  { id: Schema.UUID, parentId: Schema.UUID, at: Schema.Date, day: Model.Day, done: Schema.Boolean },
  { timestamps: false }
)
const children = Relation.hasMany(Visit, Visit, { foreignKey: "parentId" })

const uuidOf = (n: number) => `${n.toString(16).padStart(8, "0")}-aaaa-4aaa-8aaa-aaaaaaaaaaaa`
const timeOf = (n: number) => new Date(Date.UTC(2020, 0, 1) + n * 7_200_000)
const rows = Array.from({ length: 5000 }, (_, n) => ({
  id: uuidOf(n),
  parentId: uuidOf(n >> 1),
  at: timeOf(n),
  day: timeOf(n).toISOString().slice(0, 10),
  done: n % 500 === 0
}))

/** Runs a call on a Repo that explains each statement of the call's own before it runs it. */
const plansOf = (call: Effect.Effect<unknown, unknown, Repo.Repo>) =>
  Effect.gen(function* () {
    const database = yield* Database.Database
    const { engine } = database
    const plans: Array<string> = []
    const explaining =
      <A, E>(run: (text: string, params?: ReadonlyArray<unknown>) => Effect.Effect<A, E>) =>
      (text: string, params?: ReadonlyArray<unknown>) => {
        if (!/"visits"\."\w+" AS c0|^(UPDATE|DELETE)/.test(text)) return run(text, params)
        const explained = engine.values(`EXPLAIN ${database.dialect === "sqlite" ? "QUERY PLAN " : ""}${text}`, params)
        return Effect.zipRight(
          Effect.tap(explained, (lines) => plans.push(...lines.map((line) => String(line.at(-1))))),
          run(text, params)
        )
      }
    const [values, execute] = [explaining(engine.values), explaining(engine.execute)]
    const spied = {
      ...database,
      engine: {
        ...engine,
        values,
        execute,
        valuesOn: (_fiber: unknown, text: string, params: ReadonlyArray<unknown>) => values(text, params),
        executeOn: (_fiber: unknown, text: string, params: ReadonlyArray<unknown>) => execute(text, params)
      }
    }
    yield* Effect.provide(call, Layer.provide(Layer.fresh(Repo.layer), Layer.succeed(Database.Database, spied)))
    expect(plans).not.toEqual([])
    return plans.join("\n")
  })

const scansTable = /Seq Scan on visits|SCAN visits/
const searches = [
  Repo.find(Visit, uuidOf(7)),
  Repo.update(Visit, uuidOf(7), { done: true }),
  Repo.all(
    Visit.query
      .whereIn("id", [uuidOf(1), uuidOf(2)])
      .with({ children })
      .withCount({ size: children })
  ),
  Repo.all(Visit.query.where("at", timeOf(9))),
  Repo.all(Visit.query.whereIn("at", [timeOf(9), timeOf(10)]).orderBy("at")),
  Repo.all(Visit.query.whereBetween("at", [timeOf(9), timeOf(20)])),
  Repo.all(Visit.query.whereDate("at", "2020-02-01")),
  Repo.all(Visit.query.where("day", "2020-02-01")),
  Repo.deleteAll(Visit.query.where("at", "<", timeOf(0)))
]

withRepo("query plans", Effect.void, (test, backend) => {
  test("our own tables are searched and ordered through their indexes", function* () {
    yield* Table.create("visits", (t) => [
      t.uuid("id").primary(),
      t.uuid("parent_id").index(),
      t.datetime("at"),
      t.date("day").index(),
      t.boolean("done"),
      t.index(["at", "id"]),
      t.index(["done", "at", "id"])
    ])
    yield* Repo.createMany(Visit, rows)
    yield* raw("ANALYZE visits")
    for (const call of searches) expect(yield* plansOf(call)).not.toMatch(scansTable)
    const { nextCursor: cursor } = yield* Repo.cursorPaginate(Visit.query.latest("at"))
    for (const call of [
      Repo.all(Visit.query.limit(5)),
      Repo.all(Visit.query.latest("at").limit(5)),
      Repo.all(Visit.query.where("done", false).latest("at").limit(5)),
      Repo.cursorPaginate(Visit.query.latest("at"), { cursor })
    ]) {
      const plan = yield* plansOf(call)
      expect(plan).toMatch(/index/i)
      expect(plan).not.toMatch(/TEMP B-TREE|Sort|Seq Scan/)
    }
  })

  test("so is another program's, with other spellings and finer times", function* () {
    const time = backend.name === "sqlite" ? "datetime" : "timestamp"
    const values = rows.map(
      ({ id, parentId, at, day }) =>
        `('${id.replaceAll("-", "")}', '${parentId.toUpperCase()}', '${at.toISOString().replace("T", " ").replace("Z", "456")}', '${day} 00:00:00', 'f')`
    )
    yield* raw(
      `CREATE TABLE visits (id text PRIMARY KEY, parent_id text NOT NULL, at ${time} NOT NULL, day ${time}, done boolean)`,
      ...["parent_id", "at", "day"].map((column) => `CREATE INDEX by_${column} ON visits (${column})`),
      `INSERT INTO visits VALUES ${values.join(", ")}`,
      "ANALYZE visits"
    )
    for (const call of [
      ...searches,
      Repo.all(Visit.query.latest("at").limit(5)),
      Repo.all(Visit.query.oldest("at").limit(5))
    ]) {
      expect(yield* plansOf(call)).not.toMatch(backend.name === "sqlite" ? /SCAN visits$/m : scansTable)
    }
  })
})
