import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect, ExecutionStrategy, Exit, FastCheck, Fiber, Layer, Scope, Stream, TestClock } from "effect"
import { Broadcaster, Database, Presence, Route, Router, Sse } from "keelson"
import { gatedLoad } from "../cache/stores.js"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { startProcess } from "../support/processes.js"
import { connect, serve } from "./client.js"
import { transaction } from "./conformance.js"

const closable = Effect.flatMap(Effect.scope, (scope) => Scope.fork(scope, ExecutionStrategy.sequential))

/** The services of one process. */
const node = (url: string, broadcaster: typeof Broadcaster.layer = Broadcaster.layer) =>
  Effect.gen(function* () {
    const scope = yield* closable
    const layer = Presence.layer.pipe(Layer.provideMerge(broadcaster), Layer.provideMerge(Database.layerWith({ url })))
    const on = Effect.provide(yield* Layer.buildWithScope(Layer.fresh(layer), scope))
    const heard: Array<string> = []
    const note = ({ event, payload }: Broadcaster.Message) =>
      Effect.sync(() => heard.push(`${event.replace("presence:", "")} ${(payload as Presence.Member).id}`))
    yield* Effect.forkScoped(
      Stream.runForEach(yield* Scope.extend(on(Broadcaster.subscribeScoped("lobby")), scope), note)
    )
    const ids = Effect.map(on(Presence.members("lobby")), (members) => members.map(({ id }) => id))
    return {
      on,
      ids,
      heard,
      hears: (count: number) =>
        eventually(
          Effect.sync(() => heard.length >= count && heard),
          () => `${count} events after ${heard}`
        ),
      /** Gives the effect that leaves. */
      join: (id: string | number, info?: unknown) =>
        Effect.gen(function* () {
          const tab = yield* closable
          yield* Scope.extend(on(Presence.join("lobby", { id, info })), tab)
          return Effect.zipRight(Scope.close(tab, Exit.void), ids)
        }),
      shutDown: Scope.close(scope, Exit.void)
    }
  })

onEachDatabase("presence", (database) => {
  it.scopedLive("counts users, not tabs, across processes", () =>
    Effect.gen(function* () {
      const url = yield* database.url
      const [a, b] = [yield* node(url), yield* node(url)]
      const [first, second, third] = [
        yield* a.join(7, { name: "O'Ada\0" }),
        yield* a.join("7"),
        yield* b.join(7, "later")
      ]
      yield* b.join("bob")
      yield* b.on(Presence.join("elsewhere", { id: "eve" }))
      expect(yield* a.on(Presence.members("lobby"))).toEqual([
        { channel: "lobby", id: "7", info: { name: "O'Ada\0" } },
        { channel: "lobby", id: "bob", info: null }
      ])
      expect([yield* first, yield* second, yield* third]).toEqual([["7", "bob"], ["7", "bob"], ["bob"]])
      yield* b.shutDown
      expect([yield* a.ids, yield* a.hears(4)]).toEqual([[], ["join 7", "join bob", "leave 7", "leave bob"]])
    })
  )

  it.scoped("lets a TestClock skip years while nobody is there, and keeps the lease of whoever comes next", () =>
    Effect.gen(function* () {
      const url = yield* database.url
      const [a, b] = [yield* node(url), yield* node(url)]
      yield* Effect.flatten(a.join("ada"))
      yield* TestClock.adjust("1000 days")
      yield* a.join("bob")
      for (let turn = 0; turn < 6; turn++) {
        const renewing = Effect.zipWith(TestClock.sleeps(), TestClock.currentTimeMillis, (all, now) =>
          [...all].filter((at) => at === now + 10_000)
        )
        // Each process watches the leases, and the one with a member renews its own.
        yield* eventually(Effect.map(renewing, ({ length }) => length >= 3))
        yield* TestClock.adjust("10 seconds")
      }
      expect(yield* b.ids).toEqual(["bob"])
    })
  )

  it.scopedLive("drops the members of a killed process after its lease, and takes back those of a paused one", () =>
    Effect.gen(function* () {
      const url = yield* database.url
      const here = yield* node(url)
      yield* here.join("ada")
      const other = yield* startProcess("test/broadcast/fixtures/member.ts", {
        env: { DATABASE_URL: url, PRESENCE_LEASE: "2 seconds" }
      })
      yield* other.printed(/joined/)
      // A live process outlasts its lease.
      const leaseEnd = here.on(
        Effect.flatMap(SqlClient, (sql) => sql`SELECT min(expires_at) AS at FROM keelson_presence_leases`)
      )
      const [first] = yield* leaseEnd
      yield* eventually(Effect.map(leaseEnd, ([lease]) => Number(lease!.at) > Number(first!.at) + 2000))
      // In a transaction, so that the process is not paused while it has SQLite's lock.
      yield* here.on(transaction(other.kill("SIGSTOP")))
      yield* eventually(Effect.map(here.ids, (ids) => ids.length === 1))
      yield* other.kill("SIGCONT")
      yield* here.hears(4)
      yield* other.kill("SIGKILL")
      expect([yield* here.hears(5), yield* here.ids]).toEqual([
        ["join ada", "join bob", "leave bob", "join bob", "leave bob"],
        ["ada"]
      ])
    })
  )

  it.scopedLive("events add up to the members, after random joins and leaves at once", () =>
    Effect.gen(function* () {
      const url = yield* database.url
      const nodes = [yield* node(url), yield* node(url)] as const
      const visits = FastCheck.sample(FastCheck.tuple(FastCheck.nat(1), FastCheck.nat(40), FastCheck.nat(3)), {
        seed: 20,
        numRuns: 120
      })
      const visit = ([process, id, stay]: [number, number, number]) =>
        Effect.flatMap(nodes[process]!.join(id), (leave) => (stay === 0 ? Effect.void : leave))
      yield* Effect.forEach(visits, visit, { concurrency: 12 })
      yield* nodes[0].join("last")
      const expected = new Set(["last", ...visits.filter(([, , stay]) => stay === 0).map(([, id]) => `${id}`)])
      for (const { heard, ids } of nodes) {
        yield* eventually(Effect.sync(() => heard.includes("join last")))
        const present = new Set<string>()
        for (const [event, id] of heard.map((line) => line.split(" "))) {
          expect(present.delete(id!)).toBe(event === "leave")
          if (event === "join") present.add(id!)
        }
        expect([present, new Set(yield* ids)]).toEqual([expected, expected])
      }
    })
  )

  it.scopedLive("takes a crowd at once, and a join inside a transaction", () =>
    Effect.gen(function* () {
      const { on, ids } = yield* node(yield* database.url)
      const crowd = Array.from({ length: 1200 }, (_, id) => Presence.join("lobby", { id }))
      yield* on(Effect.all(crowd, { concurrency: "unbounded" }))
      yield* on(transaction(Presence.join("lobby", { id: "inside" })))
      expect(yield* ids).toHaveLength(1201)
    })
  )

  it.scopedLive("fails a join while it cannot write, and makes up for a leave afterwards", () =>
    Effect.gen(function* () {
      const here = yield* node(yield* database.url)
      const rename = (from: string, to: string) =>
        here.on(Effect.flatMap(SqlClient, (sql) => sql`ALTER TABLE ${sql(from)} RENAME TO ${sql(to)}`))
      yield* here.join("stays")
      const leave = yield* here.join("ada")
      yield* rename("keelson_presence", "away")
      yield* Effect.flip(leave)
      expect(yield* Effect.flip(here.join("bob"))).toMatchObject({ reason: "unavailable" })
      yield* rename("away", "keelson_presence")
      expect([yield* here.hears(3), yield* here.ids]).toEqual([["join stays", "join ada", "leave ada"], ["stays"]])
    }).pipe(Effect.provide(captureLogs().layer))
  )
})

it.scopedLive("a leave that is sent after another process's later join is corrected", () =>
  Effect.gen(function* () {
    const url = yield* sqlite.url
    const sent: Array<string> = []
    const delay = yield* gatedLoad(Effect.void)
    const slowToLeave = Broadcaster.layerDriver(
      Effect.succeed({
        subscribe: () => Effect.void,
        publish: ([envelope]) =>
          Effect.map(
            envelope!.event === "presence:leave" ? delay.load : Effect.void,
            () => void sent.push(envelope!.event)
          )
      })
    )
    const [a, b] = [yield* node(url, slowToLeave), yield* node(url, slowToLeave)]
    const leaving = yield* Effect.fork(yield* a.join("ada"))
    yield* Effect.all([delay.started, b.join("ada"), delay.finish, Fiber.join(leaving)])
    expect(sent).toEqual(["presence:join", "presence:join", "presence:leave", "presence:join"])
  })
)

it.scopedLive("a bad channel, id or info is refused", () =>
  Effect.gen(function* () {
    const { on, ids } = yield* node(yield* sqlite.url)
    for (const [channel, user, message] of [
      ["", { id: 1 }, "Invalid channel name"],
      ["lobby", { id: "a\nb" }, "needs an id"],
      ["lobby", { id: Number.NaN }, "needs an id"],
      ["lobby", { id: 1, info: "é".repeat(2048) }, "is 4098 bytes"]
    ] as const) {
      expect((yield* Effect.flip(on(Presence.join(channel, user)))).message).toContain(message)
    }
    expect(yield* ids).toEqual([])
  })
)

it.scopedLive("an SSE client gets the members and then the changes, and is there while it is connected", () =>
  Effect.gen(function* () {
    const here = yield* node(yield* sqlite.url)
    const allow = [Sse.privateChannel("lobby", ({ request }) => request.query.id !== "eve")]
    const route = Route.get("/", ({ request }) =>
      Sse.presence("lobby", { id: String(request.query.id) }, { allow, recheck: 20 })
    )
    const url = yield* here.on(serve(Router.routes(route)))
    const member = (id: string) => ({ channel: "lobby", id, info: null })
    const ada = yield* connect(`${url}/?id=ada`)
    yield* ada.received(2)
    expect((yield* connect(`${url}/?id=eve`)).response.statusCode).toBe(403)
    const bob = yield* connect(`${url}/?id=bob`, { "last-event-id": "unknown" })
    expect((yield* bob.received(2)).slice(0, 2)).toEqual([
      ["reset", null],
      ["presence:members", [member("ada"), member("bob")]]
    ])
    yield* bob.close
    expect(yield* ada.received(4)).toEqual([
      ["presence:members", [member("ada")]],
      ["presence:join", member("ada")],
      ["presence:join", member("bob")],
      ["presence:leave", member("bob")]
    ])
  })
)
