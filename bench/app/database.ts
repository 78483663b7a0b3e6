import pg from "pg"
import { postgresUrl } from "../harness/measure.js"

/** An empty database for one app. */
export interface Scratch {
  readonly url: string
  readonly countRows: (table: string) => Promise<number>
  readonly remove: () => Promise<unknown>
}

export const onSqlite = async (folder: string): Promise<Scratch> => {
  const { default: Sqlite } = await import("better-sqlite3")
  const file = `${folder}/app.db`
  const countRows = async (table: string): Promise<number> => {
    const db = new Sqlite(file, { readonly: true })
    try {
      return Number(db.prepare(`SELECT count(*) FROM ${table}`).pluck().get())
    } finally {
      db.close()
    }
  }
  return { url: `sqlite:${file}`, countRows, remove: async () => {} }
}

export const onPostgres = async (): Promise<Scratch> => {
  const schema = `bench_app_${process.pid}`
  const client = new pg.Pool({ connectionString: postgresUrl, max: 1 })
  await client.query(`CREATE SCHEMA ${schema}`)
  const url = new URL(postgresUrl)
  url.searchParams.set("options", `-csearch_path=${schema}`)
  const countRows = async (table: string): Promise<number> => {
    // A committed broadcast stays in Keelson's outbox until a reader or the pruning moves it to the log.
    const places = table === "keelson_broadcasts" ? [table, "keelson_broadcast_outbox"] : [table]
    const counts = places.map((place) => `(SELECT count(*) FROM ${schema}.${place})`)
    return Number((await client.query(`SELECT ${counts.join(" + ")} AS count`)).rows[0].count)
  }
  return {
    url: url.href,
    countRows,
    remove: () => client.query(`DROP SCHEMA ${schema} CASCADE`).finally(() => client.end())
  }
}
