import { readFileSync } from "node:fs"
import Sqlite from "better-sqlite3"
import { Effect } from "effect"
import pg from "pg"
import type { Backend } from "../support/databases.js"

const restore = async (url: string, dump: string) => {
  if (url.startsWith("sqlite:")) return void new Sqlite(url.slice("sqlite:".length)).exec(dump).close()
  const client = new pg.Client(url)
  await client.connect()
  await client.query(dump).finally(() => client.end())
}

/** The URL of a new database that holds one of the dumps, such as "1" for sqlite-1.sql. */
export const restored = (database: Backend, dump: string) =>
  Effect.tap(database.url, (url) =>
    Effect.promise(() => restore(url, readFileSync(new URL(`${database.name}-${dump}.sql`, import.meta.url), "utf8")))
  )
