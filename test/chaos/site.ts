import { randomUUID } from "node:crypto"
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { SqlClient } from "@effect/sql/SqlClient"
import { Effect } from "effect"
import { build } from "esbuild"
import { Redis } from "ioredis"
import { Database } from "keelson"
import { root } from "../support/processes.js"
import { proxyTo } from "../support/proxy.js"
import { startPooler } from "../support/servers.js"
import { startPairs } from "./pairs.js"

export type Proxy = Effect.Effect.Success<ReturnType<typeof proxyTo>>

const ownFolder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "keelson-chaos-"))),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
)

/** A run starts hundreds of processes, and a bundle loads several times faster than the sources do through tsx. */
const bundle = (folder: string) =>
  Effect.promise(async () => {
    symlinkSync(join(root, "node_modules"), join(folder, "node_modules"))
    await build({
      entryPoints: [join(root, "test/chaos/app.ts")],
      tsconfig: join(root, "tsconfig.json"),
      outdir: folder,
      outExtension: { ".js": ".mjs" },
      splitting: true,
      bundle: true,
      platform: "node",
      format: "esm",
      external: ["better-sqlite3", "pg", "ioredis"],
      banner: { js: 'const require = (await import("node:module")).createRequire(import.meta.url);' }
    })
    return join(folder, "app.mjs")
  })

const ownSchema = (server: string, name: string) => {
  const run = (text: string) =>
    Effect.flatMap(SqlClient, (sql) => sql.unsafe(text)).pipe(Effect.provide(Database.layerWith({ url: server })))
  const url = new URL(server)
  url.searchParams.set("options", `-c search_path=${name}`)
  return Effect.acquireRelease(Effect.as(run(`CREATE SCHEMA ${name}`), url.href), () =>
    Effect.orDie(run(`DROP SCHEMA ${name} CASCADE`))
  )
}

const ownPrefix = (server: string, prefix: string) =>
  Effect.gen(function* () {
    const client = yield* Effect.acquireRelease(
      Effect.sync(() => new Redis(server, { lazyConnect: true, retryStrategy: null }).on("error", () => {})),
      (client) => Effect.sync(() => client.disconnect())
    )
    yield* Effect.tryPromise({ try: () => client.connect(), catch: () => new Error("Cannot connect to Redis.") })
    const remove = async () => {
      for await (const keys of client.scanStream({ match: `${prefix}*` })) if (keys.length) await client.unlink(keys)
    }
    yield* Effect.addFinalizer(() => Effect.promise(remove))
  })

export interface Servers {
  readonly postgres?: string | undefined
  readonly redis?: string | undefined
  /** Puts PgBouncer, in transaction mode, in front of PostgreSQL. */
  readonly pooler?: boolean | undefined
  /** Starts a primary and a standby of PostgreSQL and of Redis, in place of the two URLs. */
  readonly switchover?: boolean | undefined
}

/** Makes all that a run needs, apart from anything else on the same servers, and removes it with the scope. */
export const makeSite = (wanted: Servers) =>
  Effect.gen(function* () {
    const pairs = wanted.switchover ? yield* startPairs : undefined
    const servers = pairs ? { postgres: pairs.postgres.url, redis: pairs.redis.url } : wanted
    const name = `keelson_chaos_${randomUUID().slice(-12)}`
    const folder = yield* ownFolder
    const reports = join(folder, "reports.jsonl")
    writeFileSync(reports, "")
    const databaseUrl = servers.postgres ? yield* ownSchema(servers.postgres, name) : `sqlite:${join(folder, "app.db")}`
    if (servers.redis && !pairs) yield* ownPrefix(servers.redis, name)
    // A pooler waits 15 seconds by default before it tries a server again.
    const front = wanted.pooler
      ? yield* startPooler(databaseUrl, { server_login_retry: 1, default_pool_size: 40 })
      : databaseUrl
    const postgres = servers.postgres ? yield* proxyTo(front) : undefined
    const redis = servers.redis ? yield* proxyTo(servers.redis) : undefined
    const direct = {
      DATABASE_URL: databaseUrl,
      CACHE_DRIVER: servers.redis ? "redis" : "database",
      CACHE_PREFIX: `${name}:`,
      REDIS_URL: servers.redis ?? ""
    }
    return {
      folder,
      reports,
      app: yield* bundle(folder),
      proxies: { postgres, redis },
      pairs,
      /** The settings that reach the data directly, and those that go through the proxies. */
      direct,
      proxied: { ...direct, DATABASE_URL: postgres?.url ?? databaseUrl, REDIS_URL: redis?.url ?? "" }
    }
  })

export type Site = Effect.Effect.Success<ReturnType<typeof makeSite>>
