import { gzipSync } from "node:zlib"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { clientOf, head } from "./servers.js"

it.scopedLive("a process with a 128 MB heap refuses floods that would fill it, and recovers", () =>
  Effect.gen(function* () {
    const server = yield* startProcess("test/router/fixtures/capped.ts", {
      env: { NODE_OPTIONS: "--max-old-space-size=128" }
    })
    const app = clientOf(Number((yield* server.printed(/port (\d+)/))[1]))
    const recovered = eventually(Effect.map(app.post("/typed", "[]"), ({ status }) => status === 200))
    // Just under the body limit as text, and about 20 MB as objects.
    const bulky = `[${Array(340_000).fill("{}")}]`
    const packed = gzipSync(bulky)

    yield* Effect.scoped(
      Effect.gen(function* () {
        const start = head("POST /hold", "Content-Encoding: gzip", `Content-Length: ${packed.length}`)
        const clients = yield* Effect.replicateEffect(app.raw(start, packed), 10)
        yield* eventually(
          Effect.sync(() => clients.filter(({ socket }) => socket.bytesRead > 0).length >= 8),
          server.output
        )
        yield* Effect.raceAll(clients.map(({ received }) => received(/^HTTP\/1.1 503.*overloaded/s)))
        expect((yield* app.get("/")).text).toBe("ok")
      })
    )
    yield* recovered

    yield* Effect.scoped(
      Effect.gen(function* () {
        yield* Effect.replicateEffect(app.raw(head("GET /hold").repeat(500)), 30)
        yield* eventually(Effect.map(app.get("/"), ({ status }) => status === 503))
      })
    )
    yield* recovered

    expect((yield* app.post("/typed", bulky)).status).toBe(422)
    const bytewise = yield* app.raw(
      head("POST /typed", "Transfer-Encoding: chunked"),
      `${"1\r\n \r\n".repeat(100_000)}2\r\n[]\r\n0\r\n\r\n`
    )
    yield* bytewise.received(/\{"length":0\}/)
    expect(server.child.exitCode).toBeNull()
  })
)
