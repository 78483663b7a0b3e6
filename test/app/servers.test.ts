import { readFileSync } from "node:fs"
import { type AddressInfo, connect as connectTo } from "node:net"
import { createServer } from "node:tls"
import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { ConfigProvider, Context, Effect, Layer } from "effect"
import { Redis } from "ioredis"
import { App, Cache, Migration, Route, Router, Server, Table } from "keelson"
import { connect, sleepers } from "../database/harness.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { ask, makeCertificate, startPostgres, startRedis, startStandby, switchOver } from "../support/servers.js"
import { initdbPath, redisServerPath } from "../support/services.js"

const app = App.make(
  Layer.merge(
    App.healthRoutes,
    Router.routes(
      Route.get("/write", () =>
        Effect.flatMap(SqlClient, (sql) => sql.withTransaction(sql`INSERT INTO notes DEFAULT VALUES`))
      ),
      Route.get("/die", () => Effect.flatMap(SqlClient, (sql) => Effect.orDie(sql`INSERT INTO notes DEFAULT VALUES`))),
      Route.get("/put", () => Effect.as(Cache.put("key", 1), "ok"))
    )
  ),
  { migrations: [Migration.make("create_notes", { up: Table.create("notes", (t) => [t.id()]) })] }
)

const serve = (settings: Record<string, string>) =>
  Effect.gen(function* () {
    const config = ConfigProvider.fromJson({ DATABASE_URL: "sqlite::memory:", LOG_FORMAT: "none", ...settings })
    const layer = Server.layerWith({ port: 0 }).pipe(Layer.provide(app), Layer.provide(App.layer))
    const { url } = Context.get(yield* Effect.withConfigProvider(Layer.build(layer), config), Server.Server)
    const get = (path: string) =>
      Effect.promise(() => fetch(url + path).then(async (answer) => `${answer.status} ${await answer.text()}`))
    const answers = (path: string, start: string) => Effect.map(get(path), (answer) => answer.startsWith(start))
    return {
      get,
      comesTo: (path: string, start: string) => eventually(answers(path, start), () => `${path}: ${start}`)
    }
  })

const refusal = (settings: Record<string, string>) => Effect.map(Effect.flip(serve(settings)), ({ message }) => message)

describe.skipIf(!initdbPath)("a PostgreSQL server of its own", () => {
  it.scopedLive("through a switchover, writes get 503, /ready says why, and the process recovers", () =>
    Effect.gen(function* () {
      const primary = yield* startPostgres()
      const standby = yield* startStandby(primary)
      const name = yield* proxyTo(primary.url)
      const { get, comesTo } = yield* serve({ DATABASE_URL: name.url })
      expect(yield* get("/write")).toMatch(/^200/)
      yield* switchOver(primary, standby)
      for (const answer of yield* Effect.replicateEffect(get("/write"), 6, { concurrency: 3 })) {
        expect(answer).toMatch(/^503/)
      }
      expect(yield* get("/die")).toMatch(/^503/)
      expect(yield* get("/ready")).toMatch(/^503 .*read-only/)
      yield* name.moveTo(standby.url)
      yield* Effect.all([comesTo("/ready", "200"), comesTo("/write", "200")])
      expect(yield* ask(standby.url, "SELECT FROM notes")).toHaveLength(2)

      // A server can also be demoted under open connections.
      yield* ask(standby.url, "ALTER SYSTEM SET default_transaction_read_only = on")
      yield* ask(standby.url, "SELECT pg_reload_conf()")
      yield* Effect.all([comesTo("/write", "503"), comesTo("/ready", "503")])
    })
  )

  it.scopedLive("a role that cannot create tables starts once the owner has made them", () =>
    Effect.gen(function* () {
      const { url } = yield* startPostgres()
      yield* ask(url, "CREATE ROLE web LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
      const asWeb = { DATABASE_URL: url.replace("postgres@", "web@") }
      expect(yield* refusal(asWeb)).toContain('Run "keelson migrate"')
      yield* Effect.scoped(serve({ DATABASE_URL: url }))
      yield* ask(
        url,
        "GRANT ALL ON ALL TABLES IN SCHEMA public TO web; GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO web"
      )
      expect(yield* (yield* serve(asWeb)).get("/write")).toMatch(/^200/)
    })
  )

  it.scopedLive("a certificate that fails says what to write, and that works, cancelling included", () =>
    Effect.gen(function* () {
      const { key, cert } = yield* makeCertificate
      const { url } = yield* startPostgres("ssl=on", `ssl_cert_file=${cert}`, `ssl_key_file=${key}`)
      const failure = (url: string) => Effect.map(Effect.flip(connect(url)), ({ message }) => message)
      const byName = url.replace("127.0.0.1", "localhost")
      expect(yield* failure(`${byName}?sslmode=verify-full`)).toContain("Add sslrootcert=FILE")
      expect(yield* failure(`${byName}?sslmode=verify-full&sslrootcert=/missing.pem`)).toContain("/missing.pem")
      expect(yield* failure(`${url}?sslmode=verify-full&sslrootcert=${cert}`)).toContain("sslmode=verify-ca")
      yield* connect(`${url}?uselibpqcompat=true&sslmode=verify-ca&sslrootcert=${cert}`)
      yield* connect(`${url}?sslmode=no-verify`)
      const engine = yield* connect(`${byName}?sslmode=verify-full&sslrootcert=${cert}`)
      yield* Effect.race(engine.rows("SELECT pg_sleep(600)"), eventually(sleepers(engine)))
      yield* eventually(Effect.map(sleepers(engine), (count) => count === 0))
    })
  )
})

it.scopedLive.each([
  [{ DATABASE_URL: "postgres://app:hunter2@a:5432,b:5432/app" }, "DATABASE_URL lists several hosts"],
  [{ DATABASE_URL: "postgres://a,b/app?target_session_attrs=read-write" }, "DATABASE_URL lists several hosts"],
  [{ CACHE_DRIVER: "redis", REDIS_URL: "redis://:hunter2@a:6379,b:6379" }, "REDIS_URL lists several hosts"],
  [{ CACHE_DRIVER: "redis", REDIS_URL: "redis://127.0.0.1/cache" }, "not a number"]
] as const)("%j is refused", ([settings, text]) =>
  Effect.map(refusal(settings), (message) => {
    expect(message).toContain(text)
    expect(message).not.toContain("hunter2")
  })
)

describe.skipIf(!redisServerPath)("a Redis server of its own", () => {
  const command = (url: string, name: string, ...args: Array<string | number>) =>
    Effect.promise(() => {
      const client = new Redis(url)
      return client.call(name, ...args).finally(() => client.disconnect())
    })

  it.scopedLive("when it is demoted or silent, calls get 503, /ready says why, and the process recovers", () =>
    Effect.gen(function* () {
      const [first, second] = yield* Effect.all([startRedis(), startRedis()])
      const name = yield* proxyTo(first.url)
      const { get, comesTo } = yield* serve({ CACHE_DRIVER: "redis", REDIS_URL: name.url })
      expect(yield* get("/put")).toMatch(/^200/)
      yield* command(first.url, "REPLICAOF", "127.0.0.1", second.port)
      expect(yield* get("/put")).toMatch(/^503/)
      yield* comesTo("/ready", '503 {"status":"unavailable","reason":"Redis is read-only."}')
      yield* name.moveTo(second.url)
      yield* Effect.all([comesTo("/ready", "200"), comesTo("/put", "200")])

      yield* name.silence
      expect(yield* Effect.all([get("/put"), get("/ready")], { concurrency: 2 })).toEqual([
        expect.stringMatching(/^503/),
        expect.stringMatching(/^503.*Redis does not answer/)
      ])
      yield* Effect.all([comesTo("/ready", "200"), comesTo("/put", "200")])
    })
  )

  it.scopedLive("a database that it lacks stops the start, and is never database 0", () =>
    Effect.gen(function* () {
      const { url } = yield* startRedis("--databases", "1")
      expect(yield* refusal({ CACHE_DRIVER: "redis", REDIS_URL: `${url}/1` })).toContain("refuses database 1")
      const name = yield* proxyTo((yield* startRedis()).url)
      const { get, comesTo } = yield* serve({ CACHE_DRIVER: "redis", REDIS_URL: `${name.url}/1` })
      yield* Effect.all([name.moveTo(url), name.cut, name.restore, comesTo("/ready", "503"), Effect.sleep(500)])
      expect([(yield* get("/put")).slice(0, 3), yield* command(url, "DBSIZE")]).toEqual(["503", 0])
    })
  )

  it.scopedLive("any case of rediss means TLS, with the host's name, and a bad certificate says what to set", () =>
    Effect.gen(function* () {
      const [{ key, cert }, redis] = yield* Effect.all([makeCertificate, startRedis()])
      const names: Array<string> = []
      const SNICallback = (name: string, done: (error: null) => void) => {
        names.push(name)
        done(null)
      }
      const front = createServer({ key: readFileSync(key), cert: readFileSync(cert), SNICallback }, (socket) =>
        socket
          .on("error", () => {})
          .pipe(connectTo(redis.port, "127.0.0.1"))
          .pipe(socket)
      )
      yield* Effect.acquireRelease(
        Effect.async<void>((resume) => void front.listen(0, "127.0.0.1", () => resume(Effect.void))),
        () => Effect.sync(() => front.close())
      )
      const logs = captureLogs()
      const url = `REDISS://:hunter2@localhost:${(front.address() as AddressInfo).port}`
      yield* Effect.provide(Layer.build(Cache.layerRedis({ url })), logs.layer)
      expect(names[0]).toBe("localhost")
      expect(logs.lines.join()).toContain("NODE_EXTRA_CA_CERTS")
      expect(logs.lines.join()).not.toContain("hunter2")
    })
  )
})
