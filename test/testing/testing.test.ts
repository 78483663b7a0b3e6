import { describe, expect, it } from "@effect/vitest"
import { Cause, Config, Effect, Layer, Logger, Schema, Stream, TestClock } from "effect"
import { App, Broadcaster, EventBus, Job, Migration, Queue, Repo, Response, Route, Router, Sse, Table } from "keelson"
import { Testing } from "keelson/testing"
import { postgresUrl } from "../support/services.js"

class Paid extends Schema.TaggedClass<Paid>()("Paid", { at: Schema.Date }) {}
class Other extends Schema.TaggedClass<Other>()("Other", {}) {}
const Receipt = Job.make("Receipt", { payload: Schema.Date })
const Broken = Job.make("Broken", { tries: 2 })

const app = App.make(
  Layer.mergeAll(
    Router.routes(
      Route.post("/session", () => Response.setCookie(Response.empty(), "user", "ada lovelace")),
      Route.delete("/session", () => Response.removeCookie(Response.empty(), "user")),
      Route.get("/me", ({ request }) => ({ user: request.cookies.user, agent: request.headers["user-agent"] })),
      Route.get("/events", () => Sse.response(Stream.make({ n: 1 }, Sse.frame({ event: "note", data: "a\nb" }))))
    ),
    Queue.handle(Receipt, () => Effect.void),
    Queue.handle(Broken, () => Effect.fail("No")),
    Logger.remove(Logger.defaultLogger)
  ),
  { migrations: [Migration.make("notes", { up: Table.create("notes", (t) => [t.id()]) })] }
)

const deathOf = <A, R>(effect: Effect.Effect<A, never, R>) =>
  Effect.map(Effect.flip(Effect.sandbox(effect)), Cause.pretty)

describe("keelson/testing", () => {
  it.effect("has a client with default headers, a cookie jar, typed bodies and events", () =>
    Effect.gen(function* () {
      const client = yield* Testing.client({ headers: { "User-Agent": "default" } })
      yield* client.post("/session")
      const me = yield* client.get("/me")
      expect(yield* me.decode(Schema.Struct({ user: Schema.String }))).toEqual({ user: "ada lovelace" })
      expect(yield* deathOf(me.decode(Schema.Number))).toContain('GET /me answered 200 {"user"')
      yield* client.delete("/session")
      expect((yield* client.get("/me", { headers: { "user-agent": "own" } })).json).toEqual({ agent: "own" })
      expect([...(yield* Stream.runCollect(yield* client.listen("/events")))]).toEqual([
        { event: "message", data: { n: 1 } },
        { event: "note", data: "a\nb" }
      ])
      expect(yield* deathOf(client.get("/events"))).toContain("Use listen.")
      expect(yield* deathOf(client.listen("/nothing"))).toContain("answered 404")
    }).pipe(Effect.provide(Testing.layer(app)))
  )

  it.effect("shares one app with a layer that is merged onto it, and makes another each time it is provided", () => {
    const tested = Testing.layer(app)
    const pushing = Layer.provideMerge(Layer.effectDiscard(Queue.push(Broken, undefined)), tested)
    return Effect.gen(function* () {
      expect(yield* Queue.size()).toBe(1)
      expect(yield* Effect.provide(Queue.size(), tested)).toBe(0)
    }).pipe(Effect.provide(pushing))
  })

  it.effect("reads back what committed, and runs jobs as they come due", () =>
    Effect.gen(function* () {
      const at = new Date(5)
      const pay = Effect.all([
        Queue.push(Receipt, at),
        EventBus.dispatch(new Paid({ at })),
        Broadcaster.to("a", "Paid")
      ])
      yield* Effect.ignore(Repo.transaction(Effect.zipRight(pay, Effect.fail("No"))))
      yield* Repo.transaction(pay)
      yield* Effect.all([Queue.push(Broken), EventBus.dispatch(new Other()), Broadcaster.to("b", "Other")])
      expect(yield* Testing.jobs(Receipt)).toEqual([at])
      expect((yield* Testing.jobs()).map(({ name }) => name)).toEqual(["Receipt", "Broken"])
      expect(yield* Testing.events(Paid)).toEqual([new Paid({ at })])
      expect(yield* Testing.events()).toHaveLength(2)
      expect(yield* Testing.broadcasts("a")).toEqual([{ channel: "a", event: "Paid", payload: null }])
      expect(yield* Testing.runJobs).toEqual([
        { name: "Receipt", outcome: "succeeded" },
        { name: "Broken", outcome: "retried" }
      ])
      yield* TestClock.adjust("1 minute")
      expect(yield* Testing.runJobs).toEqual([{ name: "Broken", outcome: "failed" }])
    }).pipe(Effect.provide(Testing.layer(app)))
  )

  it.effect("shows the app its given settings and not the environment", () =>
    Effect.gen(function* () {
      expect(yield* Config.string("MINE")).toBe("yes")
      expect(yield* Config.withDefault(Config.string("PATH"), "unset")).toBe("unset")
    }).pipe(Effect.provide(Testing.layer(app, { settings: { MINE: "yes" } })))
  )

  for (const [name, options] of [
    ["SQLite", {}],
    ["PostgreSQL", { postgresUrl }]
  ] as const) {
    it.effect.skipIf(name === "PostgreSQL" && !postgresUrl)(`gives a fresh migrated database on ${name}`, () =>
      Effect.gen(function* () {
        const layer = Testing.layer(app, options)
        const dropNotes = Effect.provide(Effect.zipLeft(Table.exists("notes"), Table.drop("notes")), layer)
        expect([yield* dropNotes, yield* dropNotes]).toEqual([true, true])
      })
    )
  }
})
