import { SqlClient } from "@effect/sql"
import { expect, it } from "@effect/vitest"
import { Chunk, Effect, Exit, Fiber, Layer, Option, Stream, TestClock } from "effect"
import { Broadcaster, Response, Route, Router, Session, Sse } from "keelson"
import type { Testing } from "keelson/testing"
import { onEachDatabase, postgres } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { startProcess } from "../support/processes.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { Login, services, servicesOn, signedIn, signIn, sql } from "./harness.js"

const listen = (client: Testing.Client, path = "/events") =>
  Effect.flatMap(client.listen(path), (events) =>
    Effect.fork(Effect.map(Stream.runCollect(events), (all) => Chunk.toArray(all).map(({ data }) => data)))
  )

const isOpen = (fiber: Fiber.Fiber<unknown>) => Effect.map(Fiber.poll(fiber), Option.isNone)

onEachDatabase("a stream behind a session", (backend) => {
  it.scopedLive("ends as the session does, before anything later is sent, and a rollback leaves it open", () =>
    Effect.gen(function* () {
      yield* Layer.build(Router.routes(Route.get("/news", { middleware: [signedIn] }, () => Sse.channel("news"))))
      const [ada, bob] = [yield* signIn(1), yield* signIn(2)]
      const tabs = [yield* listen(ada, "/news"), yield* listen(ada, "/news")]
      const bobs = yield* bob.listen("/news")
      const undone = Effect.zipRight(Session.endAll(Login, 2), Effect.fail("no"))
      yield* Effect.ignore((yield* SqlClient.SqlClient).withTransaction(undone))
      yield* ada.post("/logout")
      yield* Broadcaster.to("news", "posted", "secret")
      expect(yield* Fiber.joinAll(tabs)).toEqual([[], []])
      expect(yield* Stream.runHead(bobs)).toEqual(Option.some({ event: "posted", data: "secret" }))
    }).pipe(Effect.provide(Layer.merge(servicesOn(backend), Broadcaster.layerArray())))
  )

  it.scopedLive("ends when another process ends the session", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      yield* Effect.gen(function* () {
        const [adas, bobs] = [yield* listen(yield* signIn(1)), yield* listen(yield* signIn(2))]
        const other = yield* startProcess("test/sessions/endAll.ts", { args: [url, "1"] })
        expect(yield* other.exited, other.output()).toBe(0)
        expect(yield* Effect.timeout(Fiber.join(adas), "20 seconds")).toEqual(["hello"])
        expect(yield* isOpen(bobs)).toBe(true)
      }).pipe(Effect.provide(services(url)))
    })
  )

  it.scoped("ends when the session expires, which a request from another tab puts off", () =>
    Effect.gen(function* () {
      const [ada, bob] = [yield* signIn(1), yield* signIn(2)]
      const [adas, bobs] = [yield* listen(ada), yield* listen(bob)]
      yield* TestClock.adjust("50 minutes")
      yield* bob.status
      yield* TestClock.adjust("10 minutes")
      yield* eventually(Effect.zipRight(TestClock.adjust(1), Effect.negate(isOpen(adas))))
      expect(yield* isOpen(bobs)).toBe(true)

      yield* sql("DELETE FROM keelson_sessions RETURNING id")
      yield* eventually(Effect.zipRight(TestClock.adjust("30 seconds"), Effect.negate(isOpen(bobs))))
    }).pipe(Effect.provide(servicesOn(backend)))
  )

  it.scopedLive(
    "is cut off, not completed, if it is no event stream, also when the session ended before it opened",
    () =>
      Effect.gen(function* () {
        const endless = Response.stream(Stream.concat(Stream.make("a,b\n"), Stream.never))
        const late = () => Effect.zipRight(Session.endAll(Login, 1), endless)
        yield* Layer.build(Router.routes(Route.get("/export", { middleware: [signedIn] }, late)))
        const { secret } = yield* signIn(1)
        const reply = yield* Router.dispatch("GET", "/export", { cookies: { session: secret } })
        expect(Exit.isFailure(yield* Effect.exit(reply.text))).toBe(true)
      }).pipe(Effect.provide(servicesOn(backend)))
  )
})

it.scopedLive.skipIf(!postgresUrl)("a stream outlasts an outage, unless its session ended meanwhile", () =>
  Effect.gen(function* () {
    const url = yield* postgres.url
    const [proxy, logs] = [yield* proxyTo(url), captureLogs()]
    yield* Effect.gen(function* () {
      const [adas, bobs] = [yield* listen(yield* signIn(1)), yield* listen(yield* signIn(2))]
      yield* proxy.cut
      yield* Effect.provide(Session.endAll(Login, 1), services(url))
      yield* proxy.restore
      yield* Effect.timeout(Fiber.join(adas), "20 seconds")
      expect(yield* isOpen(bobs)).toBe(true)
    }).pipe(Effect.provide(services(proxy.url)), Effect.provide(logs.layer))
  })
)
