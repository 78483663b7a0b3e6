import { gzipSync } from "node:zlib"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Broadcaster, Presence, Sse } from "keelson"
import ts from "typescript"
import { untilConnections } from "../broadcast/client.js"
import { eventually } from "../support/eventually.js"
import { chromiumPath } from "../support/services.js"
import { script, site, test } from "./site.js"

it("is under 3 KB compressed, and imports nothing", () => {
  expect(gzipSync(script).length).toBeLessThan(3000)
  expect(ts.preProcessFile(script).importedFiles).toEqual([])
})

const fast = { retry: "10 millis" } as const

describe.skipIf(!chromiumPath)("keelson/client in Chromium", () => {
  test("a channel misses nothing across restarts and 502s, and a handler that throws stops no other", function* () {
    const { server, run, restart, until } = yield* site(() => Sse.channel("all", fast))
    yield* run(
      `window.c = channel("/stream?a=1&lastEventId=#part"); c.on("N", () => { throw 1 }); c.on("N", (n) => seen.push(n)); 0`
    )
    for (const n of [1, 2]) {
      yield* until(`c.getSnapshot().status === "open"`)
      Object.assign(server, { status: 502, requests: 0 })
      yield* Effect.all([
        restart,
        eventually(Effect.sync(() => server.requests > 1)),
        Broadcaster.to("all", "N", `é\n${n}`)
      ])
      expect(yield* run("c.getSnapshot().status")).toBe("connecting")
      server.status = 0
      yield* until(`seen.length >= ${n}`)
    }
    expect(yield* run("seen")).toEqual(["é\n1", "é\n2"])
  })

  test("live takes whole results and patches, and keeps unchanged rows", function* () {
    const rows = [1, 2, 3].map((id) => ({ id, text: "🎉".repeat(50_000) }))
    const frames = Stream.make(rows, Sse.frame({ event: "patch", data: [[2, 1], { id: 4 }, [0, 1]] }))
    const { run, until } = yield* site(() => Sse.response(Stream.concat(frames, Stream.never)))
    yield* run(`live("/stream").subscribe(({ rows }) => rows && seen.push(rows)); 0`)
    yield* until("seen.length === 2")
    expect(yield* run("seen")).toEqual([rows, [rows[2], { id: 4 }, rows[0]]])
    expect(yield* run("seen[0][0] === seen[1][2]")).toBe(true)
  })

  test("stops at a 401, a 403 or a redirect to a page, and forgets its rows", function* () {
    const { server, run, until } = yield* site(() =>
      Sse.response(Stream.concat(Stream.make([1]), Stream.never), { ...fast, recheck: 20 })
    )
    for (const status of [401, 403, 302]) {
      server.status = 0
      yield* run(`window.s = live("/stream"); s.subscribe(() => {}); 0`)
      yield* until("s.getSnapshot().rows")
      server.status = status
      yield* until(`s.getSnapshot().status === "refused" && s.getSnapshot().rows === undefined`)
    }
    // Had any of those gone on trying, it would be connected by the time that this one has reconnected twice.
    Object.assign(server, { status: 502, requests: 0 })
    yield* run(`window.s = live("/stream"); s.subscribe(() => {}); 0`)
    yield* eventually(Effect.sync(() => server.requests > 1))
    server.status = 0
    yield* until("s.getSnapshot().rows")
    expect(yield* Sse.connections).toBe(1)
  })

  test("forgets its rows at any other answer that is no stream, such as a 404, and keeps trying", function* () {
    const { server, run, until } = yield* site(() =>
      Sse.response(Stream.concat(Stream.make([1]), Stream.never), { ...fast, recheck: 20 })
    )
    yield* run(`window.s = live("/stream"); s.subscribe(() => {}); 0`)
    for (const status of [404, 400, 200]) {
      yield* until("s.getSnapshot().rows")
      server.status = status
      yield* until(`s.getSnapshot().status === "connecting" && s.getSnapshot().rows === undefined`)
      server.status = 0
    }
    expect(yield* until("s.getSnapshot().rows")).toEqual([1])
  })

  test("carries on after a 408, a 429 or a 503, and tries a refused stream again once it is subscribed anew", function* () {
    const { server, run, until } = yield* site(() => Sse.response(Stream.concat(Stream.make([[1, 2]]), Stream.never)))
    server.status = 401
    yield* run(`window.s = live("/stream", { timeout: Infinity }); window.leave = s.subscribe(() => {}); 0`)
    yield* until(`s.getSnapshot().status === "refused"`)
    yield* Effect.zipRight(run("leave()"), until(`s.getSnapshot().status === "connecting"`))
    server.status = 408
    let before = server.requests
    yield* run("Math.random = () => 0; s.subscribe(() => {}); 0")
    for (const next of [429, 503, 0]) {
      yield* eventually(Effect.sync(() => server.requests > before))
      before = server.requests
      server.status = next
    }
    expect(yield* until("s.getSnapshot().rows")).toEqual([[1, 2]])
  })

  test("waits longer after each failure or brief stream, and starts afresh once an outage is over", function* () {
    const { server, run, until } = yield* site(() => Sse.response(Stream.make([1]), { retry: "100 millis" }))
    // The page notes each wait, and the test ends it.
    yield* run(`{
      Math.random = () => 0.5
      Date.now = () => 0
      const wait = setTimeout
      window.setTimeout = (action, millis) => {
        if (!millis || millis > 10_000) return wait(action, millis)
        seen.push(millis)
        window.next = action
      }
      live("/stream").subscribe(() => {})
    }; 0`)
    for (const [index, status] of [0, 502, 502, 0].entries()) {
      yield* until(`seen.length === ${index + 1}`)
      server.status = status
      yield* run("void next()")
    }
    expect(yield* until("seen.length === 5 && seen")).toEqual([100, 200, 400, 800, 100])
  })

  test("is a store: told at once, with stable snapshots, and one connection while it has subscribers", function* () {
    const { server, run, until } = yield* site(() => Sse.channel("all"))
    const first = `{
      const { subscribe, getSnapshot } = window.c = channel("/stream")
      subscribe(() => {})()
      window.stops = [subscribe((state) => seen.push(state)), subscribe(() => {})];
      [seen.length, seen[0] === getSnapshot(), getSnapshot() === getSnapshot()]
    }`
    expect(yield* run(first)).toEqual([1, true, true])
    yield* until(`c.getSnapshot().status === "open"`)
    yield* run("stops.forEach((stop) => stop()); window.again = c.subscribe(() => {}); 0")
    yield* Effect.zipRight(Broadcaster.to("all", "E", 1), until("c.getSnapshot().last?.data === 1"))
    yield* Effect.zipRight(run("again()"), untilConnections(0))
    expect([server.requests, yield* run("seen.map(({ status }) => status)")]).toEqual([1, ["connecting", "open"]])
  })

  test("leaves a silent connection, and asks for its headers each time", function* () {
    const tokens: Array<unknown> = []
    const { run } = yield* site(({ headers }) =>
      Effect.zipRight(
        Effect.sync(() => tokens.push(headers.authorization)),
        Sse.channel("all", fast)
      )
    )
    yield* run(
      `let n = 0; channel("/stream", { timeout: 300, headers: async () => ({ authorization: ++n }) }).on("E", () => {}); 0`
    )
    yield* eventually(Effect.sync(() => new Set(tokens).size > 1))
    expect(Number(tokens[1])).toBeGreaterThan(Number(tokens[0]))
  })

  test("keeps the members of a presence channel", function* () {
    const { run, until } = yield* site(({ query }) =>
      Sse.presence("lobby", { id: String(query.id) }, { withChannel: true })
    )
    const membersAre = (ids: string) => until(`c.getSnapshot().members.map(({ id }) => id).join() === "${ids}"`)
    yield* Effect.zipRight(run(`window.c = channel("/stream?id=ada"); c.subscribe(() => {}); 0`), membersAre("ada"))
    yield* run(`window.tabs = [1, 2].map(() => channel("/stream?id=bob").subscribe(() => {})); 0`)
    yield* Effect.all([
      untilConnections(3),
      membersAre("ada,bob"),
      run("tabs.forEach((close) => close())"),
      membersAre("ada")
    ])
    expect(yield* Presence.members("lobby")).toEqual([{ channel: "lobby", id: "ada", info: null }])
  })
})
