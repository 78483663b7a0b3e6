import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import Sqlite from "better-sqlite3"
import { Effect } from "effect"
import { Database } from "keelson"
import { tempFolder } from "../support/databases.js"
import { keelson } from "./support.js"

it.scopedLive("db:backup ends under steady writes, with one moment of the database in one file", () =>
  Effect.gen(function* () {
    const cwd = yield* tempFolder
    writeFileSync(`${cwd}/.env`, "DATABASE_URL=sqlite:bank.db")
    yield* Effect.gen(function* () {
      const sql = yield* SqlClient
      yield* sql`CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance INT, padding BLOB)`
      yield* sql`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
        INSERT INTO accounts SELECT i, 0, zeroblob(4000) FROM n`
      const transfer = Effect.all([
        sql`UPDATE accounts SET balance = balance + 1 WHERE id = 1`,
        sql`UPDATE accounts SET balance = balance - 1 WHERE id = 5000`
      ])
      const writes = Effect.forever(Effect.delay(sql.withTransaction(transfer), 1))
      const result = yield* Effect.raceFirst(keelson(cwd, ["db:backup", "backups/one.db"]), writes)
      expect(result).toEqual({ code: 0, output: "Backed up bank.db to backups/one.db\n" })
    }).pipe(Effect.provide(Database.layerWith({ url: `sqlite:${cwd}/bank.db` })))

    const copy = new Sqlite(`${cwd}/backups/one.db`, { readonly: true })
    const totals = copy.prepare("SELECT count(*), sum(balance), max(balance) > 0 FROM accounts").raw().get()
    expect([totals, readdirSync(`${cwd}/backups`)]).toEqual([[5000, 0, 1], ["one.db"]])
    copy.close()
  })
)

it.scopedLive("db:backup replaces no file, and leaves none when it fails", () =>
  Effect.gen(function* () {
    const cwd = yield* tempFolder
    writeFileSync(`${cwd}/notes.txt`, "These are notes, and not a database.")
    for (const [DATABASE_URL, file, message] of [
      ["sqlite:notes.txt", "notes.txt", "notes.txt exists already"],
      ["sqlite:notes.txt", "new.db", "not a database"],
      ["sqlite:none.db", "new.db", "There is no database file none.db"],
      ["postgres://127.0.0.1/app", "new.db", "pg_dump"]
    ] as const) {
      const result = yield* keelson(cwd, ["db:backup", file], { DATABASE_URL })
      expect(result).toEqual({ code: 1, output: expect.stringContaining(message) })
    }
    expect([readdirSync(cwd), readFileSync(`${cwd}/notes.txt`, "utf8").length]).toEqual([["notes.txt"], 36])
  })
)
