import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { Database } from "keelson/database"
import { browser } from "../support/browser.js"
import { sqliteUrl } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"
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
})
