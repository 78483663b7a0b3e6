import { SqlClient } from "@effect/sql"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Duration, Effect, Layer, Option, Schema, TestClock } from "effect"
import { App, Database, Middleware, Repo, Route, Router, Session } from "keelson"
import { Testing } from "keelson/testing"
import { onEachDatabase, sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { CurrentUser, deletedUser, Login, services, servicesOn, signedIn, signIn, sql } from "./harness.js"
import { makeEngineSpy } from "./spy.js"

const transaction = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flatMap(SqlClient.SqlClient, (client) => client.withTransaction(effect))

/** Adds a route that runs `effect`, for as long as the test lasts. */
const serve = <R>(path: string, effect: Effect.Effect<unknown, unknown, R>) =>
  Layer.build(Router.routes(Route.post(path, () => effect)))

const defectOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.flip(Effect.sandbox(effect)), Cause.pretty)

onEachDatabase("sessions", (backend) => {
  const test = (title: string, body: () => Generator<any, void, any>, settings = {}) =>
    it.scoped(title, () => Effect.gen(body).pipe(Effect.scoped, Effect.provide(servicesOn(backend, settings))) as never)

  test("a session lasts from start to end, and only its hash is stored", function* () {
    const ada = yield* signIn(1)
    const reply = yield* ada.get("/me")
    expect([reply.json, reply.headers["cache-control"], reply.cookies]).toEqual([{ id: 1 }, "no-store", {}])
    expect(ada.secret).toMatch(/^[\w-]{43}$/)
    const rows = yield* sql("SELECT * FROM keelson_sessions")
    expect(JSON.stringify(rows)).not.toContain(ada.secret)
    expect((yield* ada.get("/me", { cookies: { session: rows[0].id } })).status).toBe(401)

    expect((yield* ada.post("/logout")).cookies.session?.value).toBe("")
    expect((yield* ada.get("/me", { cookies: { session: ada.secret } })).status).toBe(401)
    expect((yield* ada.post("/logout")).cookies).toEqual({})
  })

  test("signing in changes the id, so a planted cookie gains nothing", function* () {
    const attacker = yield* signIn(666)
    for (const planted of [attacker.secret, "a".repeat(43)]) {
      const victim = yield* signIn(1, { cookies: { session: planted } })
      expect(victim.secret).not.toBe(planted)
      expect((yield* attacker.get("/me", { cookies: { session: planted } })).status).toBe(401)
    }
  })

  test("a rollback keeps the old session and sets no cookie, even if it made the table", function* () {
    const undone = transaction(Effect.zipRight(Session.start(Login, { userId: 2 }), Effect.fail("no")))
    yield* serve("/undone", Effect.zipRight(Effect.ignore(undone), Effect.all({ after: Session.get(Login) })))
    const first = yield* (yield* Testing.client()).post("/undone")
    expect([first.json, first.cookies]).toEqual([{ after: null }, {}])
    const ada = yield* signIn(1)
    const second = yield* ada.post("/undone")
    expect([second.json, second.cookies]).toEqual([{ after: { userId: 1 } }, {}])
    expect(yield* ada.status).toBe(200)
  })

  test("a request sees its own changes, and update keeps the id and the owner", function* () {
    const since = new Date(5)
    const seen: Array<unknown> = []
    const note = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.map(effect, (value) => void seen.push(value))
    yield* serve(
      "/steps",
      Effect.all([
        note(Session.update(Login, { userId: 1 })),
        Session.start(Login, { userId: 1 }),
        note(Session.update(Login, { userId: 1, since })),
        note(Session.get(Login)),
        note(defectOf(Session.update(Login, { userId: 2 }))),
        Session.end(Login),
        note(Session.get(Login))
      ])
    )
    yield* (yield* Testing.client()).post("/steps")
    expect(seen).toEqual([
      false,
      true,
      Option.some({ userId: 1, since }),
      expect.stringContaining("Use Session.start"),
      Option.none()
    ])
  })

  test("a session ends when it is idle, and at its lifetime however busy", function* () {
    const [idle, busy] = [yield* signIn(1), yield* signIn(2)]
    yield* TestClock.adjust("59 minutes")
    expect(yield* busy.status).toBe(200)
    yield* TestClock.adjust("1 minute")
    expect(yield* idle.status).toBe(401)
    for (const minutes of [50, 50, 19]) {
      yield* TestClock.adjust(Duration.minutes(minutes))
      expect(yield* busy.status).toBe(200)
    }
    yield* TestClock.adjust("1 minute")
    expect(yield* busy.status).toBe(401)
  })

  test("expired rows go while sessions are used, and on request", function* () {
    yield* signIn(1)
    yield* TestClock.adjust("2 hours")
    yield* signIn(2)
    yield* eventually(Effect.map(sql("SELECT owner FROM keelson_sessions"), (rows) => rows.length === 1))
    yield* sql(`INSERT INTO keelson_sessions WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2500)
      SELECT 'id' || i, 'session', NULL, '{}', 0, 0, 1, '', '' FROM n RETURNING id`)
    expect(yield* Session.prune).toBe(2500)
    expect(yield* sql("SELECT owner FROM keelson_sessions")).toEqual([{ owner: "2" }])
  })

  test("an owner's sessions are listed and ended, and nobody else's", function* () {
    const laptop = yield* signIn(1, { ip: "10.0.0.1", headers: { "user-agent": "Lap\0top" } })
    yield* TestClock.adjust(1)
    const [phone, tablet, bob] = [yield* signIn(1), yield* signIn(1), yield* signIn(2)]
    yield* serve("/list", Session.list(Login, "1"))
    yield* serve("/others", Session.endOthers(Login))
    const listed = (yield* laptop.post("/list")).json
    expect(listed.map(({ current }: any) => current)).toEqual([false, false, true])
    expect(listed[2]).toMatchObject({ ip: "10.0.0.1", userAgent: "Lap top", expiresAt: "1970-01-01T01:00:00.000Z" })
    const statuses = Effect.all([laptop.status, phone.status, tablet.status, bob.status])

    expect(yield* Session.endById(Login, 2, listed[2].id)).toBe(false)
    expect(yield* Session.endById(Login, 1, "\0")).toBe(false)
    expect(yield* Session.endById(Login, 1, listed[2].id)).toBe(true)
    expect(yield* statuses).toEqual([401, 200, 200, 200])
    expect((yield* phone.post("/others")).json).toBe(1)
    expect(yield* statuses).toEqual([401, 200, 401, 200])
    expect(yield* Session.endAll(Login, 1)).toBe(1)
    expect(yield* Session.endAll(Login, "\0' OR 1=1")).toBe(0)
    expect(yield* statuses).toEqual([401, 401, 401, 200])
  })

  test("one kind's session does not open another's pages", function* () {
    const Staff = Session.make({ name: "staff", data: Schema.Struct({ userId: Schema.Int }) })
    yield* serve("/staff", Effect.all({ found: Session.get(Staff) }))
    const ada = yield* signIn(1)
    expect((yield* ada.post("/staff", { cookies: { staff: ada.secret } })).json).toEqual({ found: null })
    const Unnamed = Session.make({ data: Schema.Struct({ userId: Schema.Int }), owner: ({ userId }) => userId })
    expect(yield* defectOf(Session.list(Unnamed, 1))).toContain('Two kinds of session are named "session"')
    expect(yield* defectOf(Session.endAll(Staff, 1))).toContain("does not know its owners")
  })

  test("data that no longer fits, and a user who is gone, count as signed out", function* () {
    expect(yield* (yield* signIn(deletedUser)).status).toBe(401)
    const ada = yield* signIn(1)
    yield* sql(`UPDATE keelson_sessions SET data = '{"user":1}' RETURNING id`)
    expect(yield* ada.status).toBe(401)
    expect(yield* Session.list(Login, 1)).toEqual([])
  })

  it.scoped("processes share sessions, and make the table together", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const [one, two] = [yield* Layer.build(services(url)), yield* Layer.build(services(url))]
      const browsers = yield* Effect.forEach([one, two, one, two], (each) => Effect.provide(signIn(1), each), {
        concurrency: "unbounded"
      })
      const elsewhere = yield* Effect.provide(Testing.client({ cookies: { session: browsers[0]!.secret } }), two)
      expect((yield* elsewhere.get("/me")).status).toBe(200)
      expect(yield* Effect.provide(Session.endAll(Login, 1), two)).toBe(4)
      expect(yield* browsers[0]!.status).toBe(401)
    })
  )

  it.scoped("no statement is sent until a session is used, and then a request costs one read and rarely a write", () =>
    Effect.gen(function* () {
      const { statements, spied } = yield* makeEngineSpy
      const context = yield* Layer.build(
        Layer.provideMerge(Layer.merge(Session.layer, Router.layer), Layer.succeed(Database.Database, spied))
      )
      yield* Effect.gen(function* () {
        yield* serve("/login/1", Session.start(Login, { userId: 1 }))
        yield* Layer.build(Router.routes(Route.get("/me", { middleware: [signedIn] }, () => "")))
        const stranger = yield* Testing.client()
        for (const cookies of [{}, { session: "%zz" }, { session: "x".repeat(4000) }])
          expect((yield* stranger.get("/me", { cookies })).status).toBe(401)
        expect(statements).toEqual([])

        const ada = yield* signIn(1)
        const costOfRequest = Effect.suspend(() => {
          statements.length = 0
          return Effect.map(ada.status, () => statements.map((text) => text.split(" ")[0]))
        })
        yield* ada.status
        yield* TestClock.adjust("4 minutes")
        expect(yield* costOfRequest).toEqual(["SELECT"])
        yield* TestClock.adjust("1 minute")
        expect(yield* costOfRequest).toEqual(["SELECT", "UPDATE"])
        expect(yield* costOfRequest).toEqual(["SELECT"])
      }).pipe(Effect.provide(context))
    }).pipe(Effect.provide(backend.layer))
  )
})

describe("the cookie", () => {
  const cookiesWith = (settings: Record<string, string>, path = "/login/1") =>
    Effect.flatMap(Testing.client(), (client) => client.post(path)).pipe(Effect.provide(servicesOn(sqlite, settings)))

  it.effect("is HttpOnly and Lax, and lasts for the lifetime unless it is not to be remembered", () =>
    Effect.gen(function* () {
      const { cookies, headers } = yield* cookiesWith({ APP_URL: "http://app.test" })
      expect(cookies.session?.options).toMatchObject({
        httpOnly: true,
        sameSite: "lax",
        secure: false,
        maxAge: 10_800_000
      })
      expect(headers["cache-control"]).toBe("no-store")
      expect((yield* cookiesWith({}, "/login/1?remember=no")).cookies.session?.options?.maxAge).toBeUndefined()
    })
  )

  it.effect("on https is Secure, and one that a subdomain could have set is ignored", () =>
    Effect.gen(function* () {
      const client = yield* Testing.client()
      const cookie = (yield* client.post("/login/1")).cookies["__Host-session"]!
      expect(cookie.options).toMatchObject({ secure: true, path: "/" })
      expect((yield* client.get("/me")).status).toBe(200)
      const other = yield* Testing.client({ cookies: { session: cookie.value } })
      expect((yield* other.get("/me")).status).toBe(401)
    }).pipe(Effect.provide(servicesOn(sqlite, { APP_URL: "https://app.test" })))
  )

  it.effect("is not set with a bad APP_URL, which does not stop the app from starting", () =>
    Effect.gen(function* () {
      const { status, cookies, text } = yield* cookiesWith({ APP_URL: "app.test", APP_DEBUG: "true" })
      expect([status, cookies]).toEqual([500, {}])
      expect(text).toContain("Unknown APP_URL")
    })
  )
})

describe("Middleware.session", () => {
  it.effect("redirects a page, refuses a script, or provides a stand-in", () =>
    Effect.gen(function* () {
      const client = yield* Testing.client()
      const answer = (method: string, url: string, accept = "text/html,*/*") =>
        Effect.map(client.request(method, url, { headers: { accept } }), (reply) => [
          reply.status,
          reply.headers.location
        ])
      expect(yield* answer("GET", "/page?a=1&b=2")).toEqual([302, "/login?next=%2Fpage%3Fa%3D1%26b%3D2"])
      expect(yield* answer("POST", "/page")).toEqual([303, "/login"])
      expect(yield* answer("GET", "/page", "text/event-stream")).toEqual([401, undefined])
      expect(yield* answer("GET", "/page", "application/json, */*")).toEqual([401, undefined])
      expect((yield* client.get("/anyone")).json).toEqual({ id: 0 })
      expect((yield* (yield* signIn(7)).get("/anyone")).json).toEqual({ id: 7 })
    }).pipe(Effect.provide(servicesOn(sqlite)))
  )

  it.scoped("takes a missing row for signed out, an outage for what it is, and an Option for a service", () =>
    Effect.gen(function* () {
      class Visitor extends Context.Tag("Visitor")<Visitor, Option.Option<number>>() {}
      const failing = (error: unknown) => ({
        middleware: [Middleware.session(CurrentUser, Login, () => Effect.fail(error))]
      })
      const maybe = Middleware.session(Visitor, Login, ({ userId }) => Effect.succeedSome(userId), {
        anonymous: Option.none()
      })
      yield* Layer.build(
        Router.routes(
          Route.get("/gone", failing(new Repo.RowNotFound({ model: "User", key: "1" })), () => ""),
          Route.get("/down", failing({ httpStatus: 503 }), () => ""),
          Route.get("/maybe", { middleware: [maybe] }, () => Effect.map(Visitor, ({ _tag }) => _tag))
        )
      )
      const ada = yield* signIn(1)
      expect([(yield* ada.get("/gone")).status, (yield* ada.get("/down")).status]).toEqual([401, 503])
      expect((yield* ada.get("/maybe")).text).toBe("Some")
      expect((yield* (yield* Testing.client()).get("/maybe")).text).toBe("None")
    }).pipe(Effect.provide(servicesOn(sqlite)))
  )

  it.effect("asks a mock of the service", () =>
    Effect.gen(function* () {
      expect((yield* (yield* Testing.client()).get("/me")).json).toEqual({ id: 9 })
    }).pipe(
      Effect.provide(
        Router.routes(Route.get("/me", { middleware: [signedIn] }, () => Effect.all({ id: CurrentUser }))).pipe(
          Layer.provide(Layer.mock(Session.Session, { get: () => Effect.succeedSome({ userId: 9 } as never) })),
          Layer.provideMerge(Router.layer)
        )
      )
    )
  )
})

describe("mistakes", () => {
  it("a bad definition throws, and names the option", () => {
    const data = Schema.String
    expect(() => Session.make({ data, name: "my session" })).toThrow("A session's name")
    expect(() => Session.make({ data, expiresIn: 0 })).toThrow('The expiresIn of Session "session"')
    expect(() => Session.make({ data, idleTimout: 1 } as never)).toThrow('Did you mean "idleTimeout"')
  })

  it.scoped("too much data, or no request, is a defect that says so", () =>
    Effect.gen(function* () {
      const Notes = Session.make({ name: "notes", data: Schema.String })
      expect(yield* defectOf(Session.start(Notes, ""))).toContain("Session.start needs a request")
      yield* serve("/big", defectOf(Session.start(Notes, "x".repeat(70_000))))
      expect((yield* (yield* Testing.client()).post("/big")).text).toContain("can hold 65536 bytes")
    }).pipe(Effect.provide(App.layerTest))
  )

  it.effect("an app that uses no session has no table for them", () =>
    Effect.gen(function* () {
      const names = (yield* sql("SELECT name FROM keelson_formats")).map(({ name }) => name)
      expect(names).toContain("queue")
      expect(names.filter((name) => /session|token/.test(name))).toEqual([])
    }).pipe(Effect.provide(App.layerTest))
  )
})
