import * as HttpApp from "@effect/platform/HttpApp"
import * as HttpRouter from "@effect/platform/HttpRouter"
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { describe, expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Fiber, Layer, Schema, Stream } from "effect"
import { Request, Response, Route, Router } from "keelson/router"
import { head, onEachServer } from "./servers.js"

const Posts = Router.routes(
  Route.get("/posts/{id}", ({ params }) => params),
  Route.get("/posts/latest", () => ["latest"]),
  Route.delete("/posts/{id}", () => undefined),
  Route.method("purge")("/cache", () => ["purged"]),
  Route.get("/café/*", ({ params }) => params),
  Route.group("/teams/{team}", [
    Route.group("/users", [Route.get("/{id}", { params: { team: Schema.Int } }, ({ params }) => params)])
  ])
)

onEachServer("routes", (serve) => {
  it.scopedLive("match literals first, then parameters, wildcards and groups", () =>
    Effect.gen(function* () {
      const app = yield* serve(Posts)
      const token = "t".repeat(4000)
      for (const [path, expected] of [
        ["/posts/7", { id: "7" }],
        ["/posts/7/?a=b", { id: "7" }],
        ["/posts/latest", ["latest"]],
        ["/posts/a%2Fb%2525+", { id: "a/b%25+" }],
        [`/posts/${token}`, { id: token }],
        ["/café/a/b%20c", { "*": "a/b c" }],
        ["/teams/3/users/ada", { team: 3, id: "ada" }]
      ] as const) {
        expect((yield* app.get(path)).json).toEqual(expected)
      }
      expect((yield* app.send("DELETE", "/posts/latest")).status).toBe(204)
      expect((yield* app.send("PURGE", "/cache")).json).toEqual(["purged"])
      yield* (yield* app.raw(head("GET http://localhost/posts/9"))).received(/\{"id":"9"\}/)
    })
  )

  it.scopedLive("answer 404, 405, 400, HEAD and OPTIONS by themselves", () =>
    Effect.gen(function* () {
      const app = yield* serve(Posts)
      const allow = "DELETE, GET, HEAD, OPTIONS"
      expect(yield* app.get("/posts")).toMatchObject({ status: 404, json: { message: "No route matches this path." } })
      expect(yield* app.send("PUT", "/posts/1")).toMatchObject({ status: 405, headers: { allow } })
      expect(yield* app.send("OPTIONS", "/posts/1")).toMatchObject({ status: 204, headers: { allow } })
      expect(yield* app.send("HEAD", "/posts/1")).toMatchObject({
        status: 200,
        text: "",
        headers: { "content-length": "10" }
      })
      for (const path of ["/posts/%E0%A4%A", "/posts/%ff", "/nowhere/%", "/posts/1?q=100%"]) {
        expect(yield* app.get(path)).toMatchObject({ status: 400, text: expect.stringContaining("percent-encoding") })
      }
    })
  )

  it.scopedLive("come from a controller service", () =>
    Effect.gen(function* () {
      class Notes extends Effect.Service<Notes>()("Notes", {
        succeed: {
          index: () => ["index"],
          store: Route.action({ body: { text: Schema.String }, status: 201 }, ({ body }) => body),
          show: Route.action({ params: { id: Schema.Int } }, ({ params }) => params),
          update: ({ request }: Route.Input) => [request.method],
          destroy: () => Effect.void
        }
      }) {}
      const app = yield* serve(Layer.provide(Router.routes(Route.resource("/notes", Notes)), Notes.Default))
      expect((yield* app.get("/notes")).json).toEqual(["index"])
      expect(yield* app.post("/notes", '{"text":"a"}')).toMatchObject({ status: 201, json: { text: "a" } })
      expect((yield* app.get("/notes/4")).json).toEqual({ id: 4 })
      for (const verb of ["PUT", "PATCH"]) expect((yield* app.send(verb, "/notes/4")).json).toEqual([verb])
      expect((yield* app.send("DELETE", "/notes/4")).status).toBe(204)
    })
  )

  it.scopedLive("are interrupted when the client leaves", () =>
    Effect.gen(function* () {
      const [started, stopped] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      const wait = Effect.onInterrupt(Effect.zipRight(Deferred.succeed(started, undefined), Effect.never), () =>
        Deferred.succeed(stopped, undefined)
      )
      const app = yield* serve(Router.routes(Route.get("/", () => wait)))
      const { socket } = yield* app.raw(head("GET /"))
      yield* started
      socket.destroy()
      yield* stopped
      expect(app.logs).toEqual([])
    })
  )

  it.scopedLive("each have a scope, which lasts as long as the response", () =>
    Effect.gen(function* () {
      const events: Array<string> = []
      const note = (event: string) => Effect.sync(() => void events.push(event))
      const closed = yield* Deferred.make<void>()
      const forks = Effect.zipRight(
        Effect.forkScoped(Effect.onInterrupt(Effect.never, () => note("stopped"))),
        Effect.yieldNow()
      )
      const streams = Effect.zipRight(
        Effect.addFinalizer(() => Effect.zipRight(note("closed"), Deferred.succeed(closed, undefined))),
        Response.stream(Stream.tap(Stream.make("a"), note))
      )
      const app = yield* serve(
        Router.routes(
          Route.get("/fork", () => forks),
          Route.get("/stream", () => streams)
        )
      )
      expect((yield* app.get("/fork")).status).toBe(204)
      expect((yield* app.get("/stream")).text).toBe("a")
      yield* closed
      expect(events).toEqual(["stopped", "a", "closed"])
    })
  )

  it.scopedLive("can mount an HttpApp", () =>
    Effect.gen(function* () {
      const echo = Effect.gen(function* () {
        const { url, json } = yield* HttpServerRequest.HttpServerRequest
        return yield* HttpServerResponse.json({ url, body: yield* json }, { status: 202 })
      })
      const app = yield* serve(
        Router.routes(Route.mount("/old/v1", HttpRouter.post(HttpRouter.empty, "/echo", echo))),
        { maxBodySize: 20 }
      )
      expect(yield* app.post("/old/v1/echo?a=1", "[1]")).toMatchObject({
        status: 202,
        json: { url: "/echo?a=1", body: [1] }
      })
      expect((yield* app.post("/old/v1/echo", "{")).status).toBe(400)
      expect((yield* app.post("/old/v1/echo", "1".repeat(21))).status).toBe(413)
      expect((yield* app.get("/old/v1/none")).status).toBe(404)
    })
  )
})

describe("the router, with no socket", () => {
  const withRouter = <E>(routes: Layer.Layer<never, E, Router.Router>) =>
    Effect.provide(Layer.provideMerge(routes, Router.layer))

  it.effect("lists routes in the order written", () =>
    Effect.gen(function* () {
      const lines = (yield* Router.list).map(({ method, path }) => `${method} ${path}`)
      expect(lines).toEqual([
        "GET /posts/{id}",
        "GET /posts/latest",
        "DELETE /posts/{id}",
        "PURGE /cache",
        "GET /café/*",
        "GET /teams/{team}/users/{id}"
      ])
    }).pipe(withRouter(Posts))
  )

  it.effect("refuses conflicting routes at start, naming both", () =>
    Effect.gen(function* () {
      const rival = Router.routes(Route.group("/posts", [Route.get("/{slug}", () => "")]))
      const { message } = yield* Effect.flip(withRouter(Layer.provide(rival, Posts))(Effect.void))
      expect(message).toContain("GET /posts/{id} and GET /posts/{slug}")
    })
  )

  it("refuses a path that is not valid", () => {
    expect(() => Route.get("/posts/:id", () => "")).toThrow("Write a parameter as {id}")
    expect(() => Route.get("posts", () => "")).toThrow("Start it with a slash")
    expect(() => Route.get("/*/a", () => "")).toThrow("* can only be the last")
    expect(() => Route.get("/{a}/{a}", () => "")).toThrow("different names")
  })

  it.effect("gives each module its own services, and forgets a module with its layer", () =>
    Effect.gen(function* () {
      const Name = Context.GenericTag<string>("Name")
      const module = (name: string) =>
        Layer.provide(Router.routes(Route.get(`/${name}`, () => Name)), Layer.succeed(Name, name))
      const texts = Effect.forEach(["/a", "/b"], (path) =>
        Effect.flatMap(Router.dispatch("GET", path), ({ text }) => text)
      )
      expect(yield* Effect.provide(texts, Layer.merge(module("a"), module("b")))).toEqual(["a", "b"])
      expect((yield* Router.dispatch("GET", "/a")).status).toBe(404)
    }).pipe(Effect.provide(Router.layer))
  )

  const Echo = Router.routes(
    Route.post("/echo", () =>
      Effect.gen(function* () {
        const { all, cookies, ip } = yield* Request.current
        return Response.setCookie(Response.json({ all: yield* all, cookies, ip }), "seen", "yes")
      })
    ),
    Route.get("/endless", () => Response.stream(Stream.repeatValue("tick"))),
    Route.get("/never", () => Effect.never)
  )

  it.effect("dispatches", () =>
    Effect.gen(function* () {
      const reply = yield* Router.dispatch("post", "/echo?q=é", {
        json: { a: 1 },
        cookies: { c: "d e" },
        ip: "10.0.0.1"
      })
      expect(yield* reply.json).toEqual({ all: { q: "é", a: 1 }, cookies: { c: "d e" }, ip: "10.0.0.1" })
      expect(reply.cookies.seen?.value).toBe("yes")
      const form = yield* Router.dispatch("POST", "/echo", { body: new URLSearchParams({ a: "b" }) })
      expect(yield* form.json).toMatchObject({ all: { a: "b" } })
      const { stream } = yield* Router.dispatch("GET", "/endless")
      expect(yield* Stream.mkString(Stream.decodeText(Stream.take(stream, 2)))).toBe("ticktick")
      const waiting = yield* Effect.fork(Router.dispatch("GET", "/never"))
      yield* Effect.yieldNow()
      expect((yield* Fiber.interrupt(waiting))._tag).toBe("Failure")
    }).pipe(withRouter(Echo))
  )

  it.scoped("is a web fetch handler", () =>
    Effect.gen(function* () {
      const handler = HttpApp.toWebHandler(yield* Router.toHttpApp)
      const call = (path: string, init: RequestInit) =>
        Effect.promise(() => handler(new globalThis.Request(`http://localhost${path}`, init)))
      const response = yield* call("/echo?q=1", { method: "POST", body: new URLSearchParams({ a: "b" }) })
      expect(yield* Effect.promise(() => response.json())).toEqual({
        all: { q: "1", a: "b" },
        cookies: {},
        ip: "unknown"
      })
      expect(response.headers.getSetCookie()).toEqual([expect.stringContaining("seen=yes")])
      expect((yield* call("/echo", { method: "POST" })).status).toBe(200)
      expect((yield* call("/echo", { method: "POST", body: "x".repeat(2 ** 21) })).status).toBe(413)
      expect((yield* call("/echo", { method: "OPTIONS" })).status).toBe(204)
    }).pipe(withRouter(Echo))
  )
})
