// Each limit is met and far exceeded by many callers of a process with a small heap, which must live and recover.
import { get } from "node:http"
import { expect, it } from "@effect/vitest"
import { Array as Arr, Effect } from "effect"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { proxyTo } from "../support/proxy.js"
import { redisPrefix } from "../support/redis.js"
import { redisUrl } from "../support/services.js"
import { kilobyte, megabyte, startCapped } from "./capped.js"

/** As JSON, or with the rest of a mail or payload, text of these sizes just fits. */
const fullMail = 10 * megabyte - 2
const fullValue = megabyte - 2
const fullPayload = megabyte - 200

/** Opens a stream that is read until the scope closes, and gives the size of its list of members. */
const enter = (url: string) =>
  Effect.gen(function* () {
    const request = yield* Effect.acquireRelease(
      Effect.sync(() => get(url, { agent: false })),
      (request) => Effect.sync(() => request.destroy())
    )
    return yield* Effect.async<void, Error>((resume) => {
      request.on("error", (error) => resume(Effect.fail(error)))
      request.on("response", (response) => {
        response.on("error", (error) => resume(Effect.fail(error)))
        response.on("data", (chunk: Buffer) => chunk.includes("event: presence:members") && resume(Effect.void))
      })
    })
  })

onEachDatabase("under a heap cap", (backend) => {
  it.scopedLive("mail of the largest size is queued, listed and delivered", () =>
    Effect.gen(function* () {
      const { ask, crowd, until } = yield* startCapped(backend, 256)
      yield* ask("/jobs/pause")
      expect(yield* crowd(8, 4, `/mail/file?size=${fullMail}`)).toBe("ok")
      expect(yield* crowd(2, 2, `/mail/html?size=${5 * megabyte}`)).toBe("ok")
      expect(yield* crowd(20, 10, "/mail/to?count=100")).toBe("ok")
      expect(yield* ask(`/mail/file?size=${fullMail + 1}`)).toContain("MAIL_MAX_SIZE")
      expect(yield* crowd(2, 2, `/mail/file?size=${100 * megabyte}`)).toContain("MAIL_MAX_SIZE")
      expect(yield* crowd(2, 2, `/mail/html?size=${50 * megabyte}`)).toContain("MAIL_MAX_SIZE")
      expect(yield* crowd(4, 4, "/mail/to?count=10000")).toContain("the limit is 100")

      expect(yield* crowd(4, 4, "/jobs/list")).toBe("30")
      expect(yield* ask("/dashboard?view=waiting", { method: "GET" })).toContain("keelson.mail")
      yield* ask("/jobs/resume")
      yield* until("/mail/delivered", "30")
    })
  )

  it.scopedLive("workflows stop at their limits, however their steps arrive", () =>
    Effect.gen(function* () {
      const { ask, crowd } = yield* startCapped(backend, 256, { WORKFLOW_MAX_STEPS: "1000" })
      expect(yield* crowd(2, 2, `/workflows/serial?count=32&size=${fullValue}`)).toBe("ok")
      expect(yield* crowd(4, 2, "/workflows/find")).toBe("32")
      const run = yield* ask("/workflows/newest")
      expect(yield* ask(`/dashboard?view=run&run=${run}`, { method: "GET" })).toContain("Step 32")
      expect(yield* crowd(2, 2, `/workflows/serial?count=1&size=${20 * megabyte}`)).toContain("WORKFLOW_MAX_VALUE_SIZE")

      for (const kind of ["serial", "parallel", "children"]) {
        expect(yield* ask(`/workflows/${kind}?count=60&size=${fullValue}`)).toContain("WORKFLOW_MAX_RUN_SIZE")
      }
      expect(yield* crowd(40, 4, `/workflows/signal?size=${fullValue}`)).toMatch(/WORKFLOW_MAX_RUN_SIZE.*\nok$/)

      expect(yield* ask("/workflows/parallel?count=1000")).toBe("ok")
      expect(yield* ask("/workflows/parallel?count=100000")).toContain("WORKFLOW_MAX_STEPS")
      expect(Number(yield* ask("/workflows/find"))).toBeLessThanOrEqual(1000)
    })
  )

  it.scopedLive("jobs with large keys, merged pushes, much progress, long chains and a huge batch", () =>
    Effect.gen(function* () {
      const { ask, crowd, until } = yield* startCapped(backend, 128)
      expect(yield* crowd(20, 10, `/jobs/keyed?size=${fullPayload}`)).toBe("ok")
      expect(yield* crowd(4, 2, `/jobs/keyed?size=${10 * megabyte}`)).toContain("QUEUE_MAX_PAYLOAD_SIZE")
      expect(yield* crowd(2, 2, "/jobs/progress?count=100000")).toBe("ok")
      yield* until("/jobs/size", "0")

      // Quick jobs make the worker claim ahead.
      yield* ask("/jobs/pause")
      expect(yield* ask("/jobs/plain?count=1000")).toBe("ok")
      expect(yield* crowd(100, 10, `/jobs/chain?size=${fullPayload}`)).toBe("ok")
      yield* ask("/jobs/resume")
      yield* until("/jobs/size", "0")

      expect(yield* crowd(20, 10, `/jobs/debounced?size=${fullPayload}`)).toBe("ok")
      expect(yield* ask("/jobs/size")).toBe("1")
      expect(yield* ask("/jobs/batch?count=20000")).toBe("ok")
    })
  )

  it.scopedLive("a room whose members have the largest info fills at once", () =>
    Effect.gen(function* () {
      const { url, crowd, until } = yield* startCapped(backend, 128)
      const full = enter(`${url}/room?size=${4 * kilobyte - 2}`)
      yield* Effect.scoped(
        Effect.zipRight(
          Effect.replicateEffect(full, 200, { concurrency: "unbounded" }),
          until("/presence/members", "200")
        )
      )
      expect(yield* crowd(20, 20, `/presence/join?size=${megabyte}`)).toContain("4096")
      yield* until("/presence/members", "0")
    })
  )
})

it.scopedLive("sessions, tokens and passwords under a heap cap", () =>
  Effect.gen(function* () {
    const { ask, crowd } = yield* startCapped(sqlite, 256, { PASSWORD_COST: "4" })
    const full = 64 * kilobyte - 2
    expect(yield* crowd(1010, 50, `/sessions/start?size=${full}`)).toBe("ok")
    expect(yield* crowd(4, 4, "/sessions/list")).toBe("1000")
    expect(yield* ask("/sessions/end")).toBe("1010")
    expect(yield* crowd(100, 50, `/tokens/issue?size=${full}`)).toBe("true")
    expect(yield* ask("/tokens/revoke")).toBe("ok")
    for (const path of ["/sessions/start", "/tokens/issue"]) {
      expect(yield* ask(`${path}?size=${full + 1}`)).toContain("can hold 65536 bytes")
      expect(yield* crowd(10, 10, `${path}?size=${5 * megabyte}`)).toContain("can hold 65536 bytes")
    }

    expect(yield* ask("/passwords/hash?count=258&size=1024")).toBe("258 hashed, 0 busy")
    const [hashed, busy] = (yield* ask("/passwords/hash?count=2000&size=1024")).match(/\d+/g)!.map(Number)
    expect(hashed! + busy!).toBe(2000)
    expect(busy).toBeGreaterThan(0)
  })
)

it.scopedLive("forms and flashes under a heap cap", () =>
  Effect.gen(function* () {
    const { url, crowd } = yield* startCapped(sqlite, 128)
    const form = (body: string) => ({ body, headers: { "content-type": "application/x-www-form-urlencoded" } })
    const password = (length: number) =>
      form(`password=${"x".repeat(length)}&passwordConfirmation=${"x".repeat(length)}`)
    expect(yield* crowd(20, 20, "/join", password(1024))).toBe("ok")
    expect(yield* crowd(20, 20, "/join", password(500_000))).toBe("422 invalid")

    const lines = (count: number, qty = "1") =>
      form(Arr.makeBy(count, (n) => `lines[${n * 1e4}][qty]=${qty}`).join("&"))
    expect(yield* crowd(3, 3, "/order", lines(10_000))).toBe("10000")
    expect(yield* crowd(2, 2, "/order", lines(10_000, "many"))).toBe("422 invalid")
    expect(yield* crowd(10, 10, "/order", lines(35_000))).toMatch(/^413 [^\n]*$/)
    expect(yield* crowd(10, 10, "/order", form(`lines${"[a]".repeat(300_000)}=1`))).toBe("422 invalid")
    const deep = form(Arr.makeBy(5000, (n) => `n${n}${"[a]".repeat(63)}=1`).join("&"))
    expect(yield* crowd(4, 4, "/order", deep)).toBe("0")

    const part = (headerSize: number) => ({
      body: `--b\r\nContent-Disposition: form-data; name="lines[0][qty]"\r\nX: ${"x".repeat(headerSize)}\r\n\r\n1\r\n--b--\r\n`,
      headers: { "content-type": "multipart/form-data; boundary=b" }
    })
    expect(yield* crowd(20, 20, "/order", part(16 * kilobyte - 100))).toBe("1")
    expect(yield* crowd(20, 20, "/order", part(900 * kilobyte))).toMatch(/^400 [^\n]*$/)

    const flash = Effect.promise(async () => {
      const { headers } = await fetch(`${url}/flash?size=${megabyte}`, { method: "POST", redirect: "manual" })
      return (await fetch(`${url}/flash`, { headers: { cookie: headers.getSetCookie()[0]!.split(";")[0]! } })).text()
    })
    for (const message of yield* Effect.replicateEffect(flash, 10, { concurrency: 10 })) {
      expect(message).toHaveLength(700)
    }
  })
)

it.scopedLive.skipIf(!redisUrl)("the cache lets go of what it held for a transaction or for a silent Redis", () =>
  Effect.gen(function* () {
    const redis = yield* proxyTo(redisUrl!)
    const env = { CACHE_DRIVER: "redis", REDIS_URL: redis.url, CACHE_PREFIX: yield* redisPrefix }
    const { crowd, until } = yield* startCapped(sqlite, 128, env)
    expect(yield* crowd(6, 3, `/cache/transaction?count=20&size=${megabyte}`)).toBe("ok")
    expect(yield* crowd(4, 2, `/cache/put?size=${20 * megabyte}`)).toContain("CACHE_MAX_VALUE_SIZE")
    yield* redis.silenceAll
    expect(yield* crowd(120, 30, `/cache/put?size=${megabyte}`)).toMatch(/^(CacheStoreError.*\n?)+$/)
    yield* redis.restore
    yield* until(`/cache/put?size=${megabyte}`, "ok")
  })
)
