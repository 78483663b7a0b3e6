import { readFileSync, statSync, writeFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { freshPostgresUrl, tempFolder } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"

const launch = (cwd: string, env: Record<string, string> = {}) =>
  startProcess("test/app/fixtures/main.ts", { cwd, env: { PORT: "0", ...env } })

const start = (cwd: string, env?: Record<string, string>) =>
  Effect.gen(function* () {
    const running = yield* launch(cwd, env)
    const [, url, port] = yield* running.printed(/Listening on (http:[/\d.]+:(\d+))\W/)
    const call = (path: string, init?: RequestInit) => Effect.tryPromise(() => fetch(url + path, init))
    const text = (path: string, init?: RequestInit) =>
      Effect.tryMapPromise(call(path, init), { try: (r) => r.text(), catch: String })
    return { ...running, port: port!, call, text }
  })

describe("App.run", () => {
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    it.scopedLive(`on ${signal} stops accepting, ends streams, lets work finish and exits with 0`, () =>
      Effect.gen(function* () {
        const app = yield* start(yield* tempFolder, { SHUTDOWN_GRACE: "2 minutes" })
        const stream = yield* app.call("/events")
        const request = yield* Effect.fork(app.text("/held"))
        yield* app.call("/held", { method: "POST" })
        yield* Effect.all([app.printed(/request started/), app.printed(/job started/)])
        yield* Effect.all([app.kill(signal), app.kill(signal)])
        yield* Effect.promise(() => stream.text())
        yield* eventually(Effect.isFailure(app.call("/health")))
        app.child.stdin.write("go\n")
        expect(yield* Fiber.join(request)).toBe("done")
        expect(yield* app.exited).toBe(0)
        expect(app.output()).toContain("job finished")
      })
    )
  }

  it.scopedLive("hands back a job that outlasts the grace, and the next process runs it", () =>
    Effect.gen(function* () {
      const cwd = yield* tempFolder
      const app = yield* start(cwd, { SHUTDOWN_GRACE: "100 millis", QUEUE_LEASE: "1 hour" })
      yield* app.call("/held", { method: "POST" })
      yield* app.printed(/job started/)
      yield* app.kill("SIGTERM")
      expect(yield* app.exited).toBe(0)
      const worker = yield* launch(cwd, { APP_ROLES: "Worker" })
      yield* worker.printed(/job started/)
      expect(worker.output()).toContain("Running as worker")
    })
  )

  const refusals: Array<[Record<string, string>, string]> = [
    [{ CACHE_DRIVER: "redsi" }, 'Unknown CACHE_DRIVER "redsi". Use memory, database or redis.'],
    [{ PORT: "80a" }, 'Unknown PORT "80a". Use a whole number from 0 to 65535.'],
    [{ APP_ROLES: "web,cron" }, 'Unknown APP_ROLES "web,cron". Use web, worker or scheduler'],
    [{ DATABASE_URL: "mysql://app:hunter2@127.0.0.1/app" }, 'Unknown DATABASE_URL "mysql://…". Use '],
    [{ BROADCAST_DRIVER: "redis", REDIS_URL: "" }, "REDIS_URL is not set."]
  ]
  for (const [env, message] of refusals) {
    it.scopedLive(`refuses ${JSON.stringify(env)} in one line`, () =>
      Effect.gen(function* () {
        const app = yield* launch(yield* tempFolder, env)
        expect(yield* app.exited).toBe(1)
        expect(app.output().trimEnd().split("\n")).toEqual([expect.stringContaining(message)])
      })
    )
  }

  it.scopedLive("shares one generated key among processes, and says so when its port is taken", () =>
    Effect.gen(function* () {
      const cwd = yield* tempFolder
      const [one, two] = yield* Effect.all([start(cwd, { APP_KEY: "" }), start(cwd, { APP_KEY: "" })], {
        concurrency: 2
      })
      const secrets = yield* Effect.all([one.text("/secrets/a"), two.text("/secrets/a"), two.text("/secrets/b")], {
        concurrency: 3
      })
      expect([secrets[0] === secrets[1], secrets[0] === secrets[2]]).toEqual([true, false])
      expect(statSync(`${cwd}/data/app.key`).mode & 0o777).toBe(0o600)
      const moved = yield* start(yield* tempFolder, { APP_KEY: readFileSync(`${cwd}/data/app.key`, "utf8") })
      expect(yield* moved.text("/secrets/a")).toBe(secrets[0])
      const late = yield* launch(cwd, { PORT: one.port })
      expect([yield* late.exited, late.output()]).toEqual([
        1,
        expect.stringMatching(/^Cannot listen on .* in use.*\n$/)
      ])
    })
  )

  it.scopedLive("reads .env behind the environment, and writes JSON logs when it says so", () =>
    Effect.gen(function* () {
      const cwd = yield* tempFolder
      writeFileSync(`${cwd}/.env`, '\uFEFFexport LOG_FORMAT="JSON" # for machines\r\nMINE=file\r\nBOTH=file\r\n')
      const app = yield* start(cwd, { BOTH: "environment", APP_KEY: "short", APP_ROLES: "web" })
      expect(yield* app.text("/settings/MINE")).toBe('{"value":"file"}')
      expect(yield* app.text("/settings/BOTH")).toBe('{"value":"environment"}')
      yield* app.call("/log", { method: "POST", body: "one\ntwo" })
      yield* app.printed(/two.*\n/)
      const messages = app
        .output()
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line).message)
      expect(messages).toEqual(expect.arrayContaining(["one\ntwo", expect.stringMatching(/^APP_KEY has under 32/)]))
    })
  )

  it.scopedLive("leaves the migrations alone when told to, and names the pending ones", () =>
    Effect.gen(function* () {
      const app = yield* start(yield* tempFolder, { MIGRATE_ON_START: "false" })
      expect(app.output()).toContain("Pending migrations: create_notes, create_tags.")
    })
  )

  it.scopedLive.skipIf(!postgresUrl)("is unready but alive while PostgreSQL is away, and never logs its password", () =>
    Effect.gen(function* () {
      const proxy = yield* proxyTo(yield* freshPostgresUrl)
      const url = new URL(proxy.url)
      url.password ||= "hunter2"
      const app = yield* start(yield* tempFolder, { DATABASE_URL: url.href, LOG_LEVEL: "debug" })
      const status = (path: string) => Effect.map(app.call(path), ({ status }) => status)
      expect(yield* status("/ready")).toBe(200)
      yield* proxy.cut
      expect([yield* status("/ready"), yield* status("/health")]).toEqual([503, 200])
      expect((yield* app.call("/work", { method: "POST" })).status).toBe(503)
      const late = yield* launch(yield* tempFolder, { DATABASE_URL: url.href, APP_DEBUG: "true" })
      expect(yield* late.exited).toBe(1)
      yield* proxy.restore
      yield* eventually(Effect.map(status("/ready"), (status) => status === 200))
      yield* app.call("/work", { method: "POST" })
      yield* app.printed(/worked/)
      expect(app.output() + late.output()).not.toContain(`:${url.password}@`)
    })
  )
})
