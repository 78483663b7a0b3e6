import { createRequire } from "node:module"
import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Dashboard, Database } from "keelson"
import type { Engine } from "../../src/database/engine.js"
import { onEachDatabase } from "../support/databases.js"
import { get, servicesOn } from "./harness.js"

type Statement = readonly [text: string, params: ReadonlyArray<unknown>]

const jobs = 1_000_000

const fill = `WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${jobs - 1})
  INSERT INTO keelson_jobs (state, queue, rank, run_at, name, pushed_at, first_due_at, payload)
  SELECT CASE WHEN n < 800000 THEN 'waiting' WHEN n < 900000 THEN 'delayed' ELSE 'failed' END, 'big', 0, n, 'Note', 0, 0, '1'
  FROM numbers`

/** The engine, noting each statement. */
const noting = (engine: Engine, into: Array<Statement>): Engine => {
  const noted =
    <A, E>(run: (text: string, params?: ReadonlyArray<unknown>) => Effect.Effect<A, E>) =>
    (text: string, params: ReadonlyArray<unknown> = []) =>
      Effect.tap(run(text, params), () => into.push([text, params]))
  return { ...engine, rows: noted(engine.rows<any>), values: noted(engine.values), execute: noted(engine.execute) }
}

/** Repeats statements, and counts the jobs that the database looks at for them. */
const visits = {
  // A view that counts stands in front of the table, and is flattened into each statement.
  sqlite: (url: string, _: Engine, statements: ReadonlyArray<Statement>) =>
    Effect.sync(() => {
      const connection = createRequire(import.meta.url)("better-sqlite3")(url.slice("sqlite:".length))
      let count = 0
      connection.function("visit", (_id: number) => ++count)
      connection.exec("CREATE TEMP VIEW keelson_jobs AS SELECT * FROM main.keelson_jobs WHERE visit(id)")
      for (const [text, params] of statements)
        connection.prepare(text).all(Object.fromEntries(params.map((value, index) => [index + 1, value])))
      connection.close()
      return count
    }),
  postgres: (_: string, engine: Engine, statements: ReadonlyArray<Statement>) => {
    const soFar = Effect.map(
      engine.values(`SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
        WHERE relnamespace = current_schema()::regnamespace AND relname LIKE 'keelson\\_jobs%'`),
      (rows) => Number(rows[0]![0])
    )
    const repeat = Effect.forEach(statements, ([text, params]) => engine.values(text, params))
    return engine.transaction(Effect.zipWith(Effect.zipLeft(soFar, repeat), soFar, (before, after) => after - before))
  }
}

onEachDatabase("the dashboard with a million jobs", (backend) => {
  it.scoped("looks at no more of them than it counts and shows", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const statements: Array<Statement> = []
      const database = yield* Effect.provide(Database.Database, yield* Layer.build(Database.layerWith({ url })))
      const { engine } = database
      const watched = Layer.succeed(Database.Database, { ...database, engine: noting(engine, statements) })

      yield* Effect.gen(function* () {
        yield* engine.execute(fill)
        const views = ["overview", "waiting", "running", "delayed", "failed", "failed&queue=big", "waiting&queue=none"]
        for (const view of [...views, "job&job=999999", "batches"]) {
          statements.length = 0
          expect((yield* get(`/dashboard?view=${view}`)).html).toContain("10,000+")
          // Three states counted to their cap, and a page.
          const count = yield* visits[backend.name](url, engine, statements)
          expect(count, view).toBeGreaterThan(30_000)
          expect(count, view).toBeLessThan(30_200)
        }
      }).pipe(Effect.provide(Layer.provideMerge(Dashboard.routes({ authorize: () => true }), servicesOn(watched))))
    })
  )
})
