import { statSync } from "node:fs"
import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Database, Migration } from "keelson"
import { migrations } from "../cli/fixtures/shop.js"
import { keelson } from "../cli/support.js"
import { postgres, tempFolder } from "../support/databases.js"
import { root } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { megabyte } from "./capped.js"

const raw = (text: string) => Effect.flatMap(SqlClient, (sql) => sql.unsafe(text))
const rows = (count: number, text: string) =>
  raw(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count})
    INSERT INTO things (user_id, text) SELECT 1, ${text} FROM n`)

it.scopedLive("db:backup, db:pull and db:copy read a database that is larger than their heap", () =>
  Effect.gen(function* () {
    const cwd = yield* tempFolder
    const source = `sqlite:${cwd}/data/app.db`
    yield* Effect.all([Migration.run(migrations), rows(20_000, "i"), rows(200, "hex(zeroblob(500000))")]).pipe(
      Effect.provide(Database.layerWith({ url: source }))
    )
    const succeeds = (DATABASE_URL: string, ...args: Array<string>) =>
      Effect.map(keelson(cwd, args, { DATABASE_URL, NODE_OPTIONS: "--max-old-space-size=128" }), ({ code, output }) =>
        expect(code, output).toBe(0)
      )
    yield* succeeds(source, "db:backup", "backup.db")
    expect(statSync(`${cwd}/backup.db`).size).toBeGreaterThan(190 * megabyte)
    yield* succeeds(source, "db:pull", "--out", "sqlite", "things")
    if (!postgresUrl) return

    const target = yield* postgres.url
    yield* succeeds(source, "db:copy", "--app", `${root}test/cli/fixtures/shop.ts`, "--to", target)
    const copied = raw("SELECT count(*) AS count, max(length(text)) AS longest FROM things")
    expect(yield* Effect.provide(copied, Database.layerWith({ url: target }))).toEqual([
      { count: 20_200, longest: 1_000_000 }
    ])
    yield* succeeds(target, "db:pull", "--out", "postgres", "things")
  })
)
