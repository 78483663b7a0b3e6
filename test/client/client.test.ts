import { readFileSync } from "node:fs"
import { gzipSync } from "node:zlib"
import { describe, expect, it } from "@effect/vitest"
import { Effect, ExecutionStrategy, Exit, Layer, Scope, Stream } from "effect"
import { Broadcaster, Presence, type Request, Response, Route, Router, Sse } from "keelson"
import ts from "typescript"
import { serve, untilConnections } from "../broadcast/client.js"
import { browser } from "../support/browser.js"
import { sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { root } from "../support/processes.js"
import { chromiumPath } from "../support/services.js"

const script = ts.transpile(readFileSync(`${root}src/client/index.ts`, "utf8"), { target: ts.ScriptTarget.ES2022 })

it("is under 3 KB compressed, and imports nothing", () => {
  expect(gzipSync(script).length).toBeLessThan(3000)
  expect(ts.preProcessFile(script).importedFiles).toEqual([])
})

type Services = Broadcaster.Broadcaster | Presence.Presence | Scope.Scope
const services = Presence.layer.pipe(Layer.provideMerge(Broadcaster.layer), Layer.provide(sqlite.layer))
const html = `<script type="module">import * as client from "/keelson.js"; Object.assign(window, client, { seen: [] })</script>`
const fast = { retry: "10 millis" } as const

/** A page with the client, on a server whose `/stream` is `stream`, unless `server.status` is set. */
const site = (stream: (request: Request.Request) => Effect.Effect<Response.Response, unknown, Services>) =>
  Effect.gen(function* () {
    const server = { status: 0, requests: 0 }
    const routes = Router.routes(
      Route.get("/", () => Response.html(html)),
      Route.get("/keelson.js", () => Response.text(script, { headers: { "content-type": "text/javascript" } })),
      Route.get("/stream", ({ request }) => {
        server.requests++
        if (server.status === 302) return Effect.succeed(Response.redirect("/"))
        return server.status === 0 ? stream(request) : Effect.succeed(Response.text("No", { status: server.status }))
      })
    )
    const newScope = Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    let scope = yield* newScope
    const url = yield* Scope.extend(serve(routes), scope)
    const page = yield* Effect.flatMap(browser, (chromium) => Effect.promise(() => chromium.newPage()))
    yield* Effect.promise(() => page.goto(url))
    const run = (code: string) => Effect.promise(() => page.evaluate(code))
    const restart = Effect.gen(function* () {
      yield* Scope.close(scope, Exit.void)
      scope = yield* newScope
      yield* Scope.extend(serve(routes, { port: Number(new URL(url).port) }), scope)
    })
    return { server, run, restart, until: (code: string) => eventually(run(code), () => code) }
  })

const test = (name: string, body: () => Generator<any, void, any>) =>
  it.scopedLive(name, () => Effect.provide(Effect.scoped(Effect.gen(body)), services) as Effect.Effect<void>)

describe.skipIf(!chromiumPath)("keelson/client in Chromium", () => {
  test("a channel misses nothing across restarts and 502s, and a handler that throws stops no other", function* () {
    const { server, run, restart, until } = yield* site(() => Sse.channel("all", fast))
    yield* run(`window.c = channel("/stream?a=1"); c.on("N", () => { throw 1 }); c.on("N", (n) => seen.push(n)); 0`)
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
    // Had any of the three gone on trying, it would be connected by the time that this one has reconnected twice.
    Object.assign(server, { status: 502, requests: 0 })
    yield* run(`window.s = live("/stream"); s.subscribe(() => {}); 0`)
    yield* eventually(Effect.sync(() => server.requests > 1))
    server.status = 0
    yield* until("s.getSnapshot().rows")
    expect(yield* Sse.connections).toBe(1)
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
