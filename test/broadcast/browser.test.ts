import { readFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect, ExecutionStrategy, Exit, Layer, Scope } from "effect"
import { Broadcaster, Sse } from "keelson/broadcast"
import { Database } from "keelson/database"
import { Response, Route, Router } from "keelson/router"
import { browser } from "../support/browser.js"
import { sqliteUrl } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { root, startProcess } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"
import { serve, untilConnections } from "./client.js"
import { numbers } from "./conformance.js"

const start = (DATABASE_URL: string, PORT: string) =>
  Effect.gen(function* () {
    const server = yield* startProcess("test/broadcast/fixtures/server.ts", { env: { DATABASE_URL, PORT } })
    const url = new URL((yield* server.printed(/Listening on (\S+)\n/))[1]!)
    return { url, kill: Effect.zipRight(server.kill("SIGKILL"), server.exited) }
  })

describe.skipIf(!chromiumPath)("Chromium's EventSource", () => {
  it.scoped("gets every event exactly once across kills and restarts, and a reset from a new database", () =>
    Effect.gen(function* () {
      const database = yield* sqliteUrl
      const writer = yield* Layer.build(Layer.provide(Broadcaster.layer, Database.layerWith({ url: database })))
      let sent = 0
      const sendTen = Effect.provide(
        Effect.forEach(numbers(10), () => Broadcaster.to("all", "N", sent++)),
        writer
      )

      const [first, chromium] = yield* Effect.all([start(database, "0"), browser], { concurrency: 2 })
      const page = yield* Effect.promise(() => chromium.newPage())
      const inPage = (expression: string) => Effect.promise(() => page.evaluate(expression))
      yield* Effect.promise(() => page.goto(first.url.href))
      yield* eventually(inPage("source.readyState === EventSource.OPEN"))

      // Killed before the first event, so only the cursor from connecting can save these.
      yield* first.kill
      yield* sendTen
      const second = yield* start(database, first.url.port)
      yield* eventually(inPage("seen.length >= 10"))
      yield* sendTen
      yield* second.kill
      yield* sendTen
      const third = yield* start(database, first.url.port)
      yield* sendTen
      yield* eventually(inPage("seen.includes(39)"))
      expect(yield* inPage("seen")).toEqual(numbers(40))

      yield* third.kill
      yield* start(yield* sqliteUrl, first.url.port)
      yield* eventually(inPage("seen.length > 40"))
      expect(yield* inPage("seen")).toEqual([...numbers(40), "reset"])
    })
  )

  it.scoped("carries on past a proxy's 502 with the manual's listen function", () =>
    Effect.gen(function* () {
      const listen = /^function listen.*?^}/ms.exec(readFileSync(`${root}docs/sse.md`, "utf8"))![0]
      const page = yield* Effect.flatMap(browser, (chromium) => Effect.promise(() => chromium.newPage()))
      let [up, refusals] = [true, 0]
      const stream = Effect.suspend(() => {
        if (up) return Sse.channel("all", { retry: "10 millis" })
        refusals++
        return Effect.succeed(Response.text("Bad Gateway", { status: 502 }))
      })
      const script = `const seen = []; ${listen}; listen({ N: (n) => seen.push(n), reset: () => seen.push("reset") })`
      const routes = Router.routes(
        Route.get("/", () => Effect.succeed(Response.html(`<script>${script}</script>`))),
        Route.get("/events", () => stream)
      )
      let scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      const url = yield* Scope.extend(serve(routes), scope)
      const restartAndSend = (n: number) =>
        Effect.gen(function* () {
          yield* untilConnections(1)
          up = false
          refusals = 0
          yield* Scope.close(scope, Exit.void)
          scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
          yield* Scope.extend(serve(routes, { port: Number(new URL(url).port) }), scope)
          yield* eventually(Effect.sync(() => refusals > 0))
          yield* Broadcaster.to("all", "N", n)
          up = true
          yield* eventually(Effect.promise(() => page.evaluate(`seen.length >= ${n}`)))
        })
      yield* Effect.promise(() => page.goto(url))
      yield* Effect.forEach([1, 2, 3], restartAndSend)
      expect(yield* Effect.promise(() => page.evaluate("seen"))).toEqual(["reset", 2, 3])
    }).pipe(Effect.provide(Broadcaster.layerArray()))
  )
})
