import { gzipSync } from "node:zlib"
import { expect, it } from "@effect/vitest"
import { ConfigProvider, Deferred, Effect, Fiber, Layer, Queue } from "effect"
import { Route, Router } from "keelson/router"
import { head, onEachServer } from "./servers.js"

const read = ({ request }: Route.Input) => Effect.as(request.body, "read")
const Routes = Router.routes(Route.post("/", read), Route.post("/large", { limits: { maxBodySize: 5000 } }, read))

const formOf = (...values: Array<string | Blob>) => {
  const data = new FormData()
  for (const value of values) data.append("a", value)
  return data
}

const json = (size: number) => "1".padEnd(size)

onEachServer("limits", (serve) => {
  it.scopedLive("take input at each limit, refuse it beyond, and serve the next request", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes, { maxBodySize: 1000, maxDepth: 3, maxUploads: 2, maxUploadSize: 100 })
      const file = (size: number) => new Blob([json(size)])
      const gzip = { "content-encoding": "gzip" }
      for (const [within, beyond, status, cause, headers] of [
        [json(1000), json(1001), 413, "1000 bytes", {}],
        [json(1000), json(2_000_000), 413, "1000 bytes", {}],
        [gzipSync(json(1000)), gzipSync(json(500_000)), 413, "1000 bytes", gzip],
        ['[{"a":[]}]', '[{"a":[[]]}]', 400, "3 levels", {}],
        [formOf(file(1), file(1)), formOf(file(1), file(1), file(1)), 413, "2 files", {}],
        [formOf(file(100)), formOf(file(51), file(50)), 413, "100 bytes", {}]
      ] as const) {
        expect(yield* app.post("/", beyond, headers)).toMatchObject({
          status,
          json: { message: expect.stringContaining(cause) }
        })
        expect((yield* app.post("/", within, headers)).text).toBe("read")
      }
      expect((yield* app.post("/large", json(5000))).text).toBe("read")
    })
  )

  it.scopedLive("hold by default against deep nesting and floods of fields", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      expect((yield* app.post("/", "[".repeat(200_000) + "]".repeat(200_000))).text).toContain("64 levels")
      expect((yield* app.post("/", new URLSearchParams("a=&".repeat(10_001)))).text).toContain("10000 fields")
      expect((yield* app.post("/", json(2 ** 20))).text).toBe("read")
    })
  )

  it.scopedLive("refuse a large body before it has been sent, with or without a length", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes, { maxBodySize: 10 })
      yield* (yield* app.raw(head("POST /", "Content-Length: 9999999999"))).received(/^HTTP\/1.1 413/)
      const chunked = yield* app.raw(head("POST /", "Transfer-Encoding: chunked"), `b\r\n${json(11)}\r\n`)
      yield* chunked.received(/^HTTP\/1.1 413/)
      chunked.socket.write(`0\r\n\r\n${head("POST /", "Content-Length: 1")}1`)
      yield* chunked.received(/200 OK.*read$/s)
    })
  )

  it.scopedLive("drop a client whose body is slow", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes, { bodyTimeout: "50 millis" })
      const slow = yield* app.raw(head("POST /", "Content-Length: 5"), "1")
      expect(yield* slow.closed).toMatch(/^HTTP\/1.1 408.*within 50 ms/s)
      expect((yield* app.get("/")).status).toBe(405)
    })
  )

  for (const [limit, body] of [
    [{ maxRequests: 1 }, "1"],
    [{ maxBufferedSize: 1000 }, json(400)],
    [{ maxBufferedSize: 5000 }, JSON.stringify(Array(50).fill({}))]
  ] as const) {
    it.scopedLive(`answer 503 over ${JSON.stringify(limit)}, and recover`, () =>
      Effect.gen(function* () {
        const [entered, release] = [yield* Queue.unbounded<void>(), yield* Deferred.make<void>()]
        const hold = Route.post("/", (input) =>
          Effect.all([read(input), entered.offer(undefined), release], { discard: true })
        )
        const app = yield* serve(Router.routes(hold), limit)
        const first = yield* Effect.fork(app.post("/", body))
        yield* entered.take
        expect(yield* app.post("/", body)).toMatchObject({ status: 503, headers: { "retry-after": "1" } })
        yield* Deferred.succeed(release, undefined)
        expect([(yield* Fiber.join(first)).status, (yield* app.post("/", body)).status]).toEqual([204, 204])
      })
    )
  }
})

it.effect("limits come from settings, and a bad one is named", () =>
  Effect.gen(function* () {
    const post = (size: string) =>
      Router.dispatch("POST", "/", { body: json(1025) }).pipe(
        Effect.provide(Layer.provideMerge(Routes, Router.layer)),
        Effect.withConfigProvider(ConfigProvider.fromJson({ HTTP_MAX_BODY_SIZE: size }))
      )
    expect([(yield* post("1 KB")).status, (yield* post("2kb")).status]).toEqual([413, 200])
    expect(String(yield* Effect.flip(post("lots")))).toContain('HTTP_MAX_BODY_SIZE "lots"')
  })
)
