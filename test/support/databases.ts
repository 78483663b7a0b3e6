import { randomUUID } from "node:crypto"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Database } from "keelson/database"
import pg from "pg"
import { startPooler } from "./servers.js"
import { pgbouncerPath, postgresUrl } from "./services.js"

export const tempFolder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "keelson-"))),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
)

export const sqliteUrl = Effect.map(tempFolder, (folder) => `sqlite:${join(folder, "test.db")}`)

const admin = (text: string) =>
  Effect.promise(async () => {
    const client = new pg.Client(postgresUrl)
    await client.connect()
    await client.query(text).finally(() => client.end())
  })

/** A schema of its own isolates a test as a database would, and is far quicker to make. */
export const freshPostgresUrl = Effect.suspend(() => {
  const schema = `keelson_test_${randomUUID().replaceAll("-", "")}`
  const url = new URL(postgresUrl!)
  url.searchParams.set("options", `-c search_path=${schema}`)
  url.searchParams.set("application_name", schema)
  return Effect.acquireRelease(Effect.as(admin(`CREATE SCHEMA ${schema}`), url.href), () =>
    admin(`
      SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '${schema}';
      DROP SCHEMA ${schema} CASCADE`)
  )
})

const backend = (name: "sqlite" | "postgres", url: typeof sqliteUrl) => ({
  name,
  /** The URL of a new, empty database, which is removed with the scope. */
  url,
  /** A new, empty database each time that it is provided. */
  layer: Layer.unwrapScoped(Effect.map(url, (url) => Database.layerWith({ url })))
})

export const sqlite = backend("sqlite", sqliteUrl)
export const postgres = backend("postgres", freshPostgresUrl)
export const pooled = backend(
  "postgres",
  Effect.flatMap(freshPostgresUrl, (url) => startPooler(url))
)
export type Backend = typeof sqlite

const alsoPooled = /\/test\/(database|migrations|queue|repo|sessions|workflows)\//

/** Declares a suite once for each database, and for the parts that are closest to it, once more through a pooler. */
export const onEachDatabase = (title: string, suite: (backend: Backend) => void) => {
  describe(`${title} on SQLite`, () => suite(sqlite))
  describe.skipIf(!postgresUrl)(`${title} on PostgreSQL`, () => suite(postgres))
  if (alsoPooled.test(expect.getState().testPath ?? "")) {
    describe.skipIf(!pgbouncerPath)(`${title} through PgBouncer`, () => suite(pooled))
  }
}
