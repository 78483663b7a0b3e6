import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Session } from "keelson"
import { keelson, scratch } from "../cli/support.js"
import { ask, startPostgres } from "../support/servers.js"
import { initdbPath } from "../support/services.js"
import { Login, services, signIn } from "./harness.js"

describe.skipIf(!initdbPath)("a role that cannot create tables", () => {
  it.scopedLive("starts without the sessions' table, is told how to get it, and then uses it", () =>
    Effect.gen(function* () {
      const [{ url }, folder] = [yield* startPostgres(), yield* scratch]
      yield* ask(url, "CREATE ROLE web LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
      yield* keelson(folder, ["new", ".", "--no-install"])
      yield* Effect.gen(function* () {
        expect((yield* Effect.flip(Session.list(Login, 1))).message).toContain('Run "keelson migrate"')
        expect(yield* keelson(folder, ["migrate"], { DATABASE_URL: url })).toMatchObject({ code: 0 })
        yield* ask(url, "GRANT ALL ON ALL TABLES IN SCHEMA public TO web")
        expect(yield* (yield* signIn(1)).status).toBe(200)
      }).pipe(Effect.provide(services(url.replace("postgres@", "web@"))))
    })
  )
})
