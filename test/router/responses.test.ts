import { mkdirSync, symlinkSync, writeFileSync } from "node:fs"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { expect, it } from "@effect/vitest"
import { BigDecimal, Data, Deferred, Effect, Layer, Option, Schema, Stream } from "effect"
import { Html, Response, Route, Router } from "keelson/router"
import { tempFolder } from "../support/databases.js"
import { head, onEachServer } from "./servers.js"

class SoldOut extends Data.TaggedError("SoldOut")<{ readonly message: string }> {
  readonly httpStatus = 409
}

const Failing = Router.routes(
  Route.get("/declared", () => new SoldOut({ message: "None left." })),
  Route.get("/outage", () => Effect.fail({ httpStatus: 503, message: "secret" })),
  Route.get("/fail", () => Effect.fail(new Error("secret"))),
  Route.get("/die", () => Effect.orDie(new SoldOut({ message: "secret" }))),
  Route.get("/reject", () => Promise.reject(new Error("secret"))),
  Route.get("/throw", () => JSON.parse("secret")),
  Route.get("/helper", () => Response.error(403, "No.", { headers: { "x-why": "because" } }))
)

const site = Effect.map(tempFolder, (folder) => {
  mkdirSync(`${folder}/public/guide`, { recursive: true })
  const files = {
    "secret.txt": "secret",
    "public/.env": "secret",
    "public/a é.txt": "0123456789",
    "public/empty.txt": "",
    "public/guide/index.html": "guide"
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(`${folder}/${name}`, text)
  symlinkSync(`${folder}/secret.txt`, `${folder}/public/link.txt`)
  return Router.routes(
    Route.files("/static", `${folder}/public`),
    Route.get("/download", () => Response.file(`${folder}/public/a é.txt`, { download: true }))
  )
})

onEachServer("responses", (serve) => {
  it.scopedLive("come from whatever a handler returns", () =>
    Effect.gen(function* () {
      const [json, html, text] = ["application/json", "text/html", "text/plain"].map((type) => `${type}; charset=utf-8`)
      const cases: Array<[unknown, number, string | undefined, string]> = [
        [{ a: Option.some(1n), b: "é" }, 200, json, '{"a":"1","b":"é"}'],
        [
          [BigDecimal.make(1n, 20), BigDecimal.make(1n, -20)],
          200,
          json,
          `["0.${"0".repeat(19)}1","1${"0".repeat(20)}"]`
        ],
        [Effect.succeed([]), 200, json, "[]"],
        [Promise.resolve(null), 200, json, "null"],
        ["<b>é</b>", 200, html, "<b>é</b>"],
        [
          Html.html`<p title="${`"'`}">${["<&", Html.html`<br>`, null]}</p>`,
          200,
          html,
          '<p title="&quot;&#39;">&lt;&amp;<br></p>'
        ],
        [undefined, 204, undefined, ""],
        [Effect.succeedNone, 404, json, '{"message":"Not found."}'],
        [Response.text("tea").pipe(Response.setStatus(418)), 418, text, "tea"],
        [Response.json("a", { status: 204 }), 204, json, ""],
        [Response.bytes(Buffer.from("b")), 200, "application/octet-stream", "b"],
        [HttpServerResponse.text("platform", { status: 201 }), 201, "text/plain", "platform"],
        [HttpServerResponse.stream(Stream.make(Buffer.from("s")), { contentType: "a/b" }), 200, "a/b", "s"]
      ]
      const app = yield* serve(Router.routes(...cases.map(([value], index) => Route.get(`/${index}`, () => value))))
      for (const [index, [, ...expected]] of cases.entries()) {
        const { status, headers, text } = yield* app.get(`/${index}`)
        expect([status, headers["content-type"], text]).toEqual(expected)
      }
    })
  )

  it.scopedLive("are encoded by their Schema, which drops other fields", () =>
    Effect.gen(function* () {
      const user = { at: new Date(0), password: "secret" }
      const app = yield* serve(
        Router.routes(Route.get("/", { response: { at: Schema.DateFromNumber }, status: 201 }, () => user))
      )
      expect(yield* app.get("/")).toMatchObject({ status: 201, text: '{"at":0}' })
    })
  )

  it.scopedLive("keep users' text as text in redirects, cookies and headers", () =>
    Effect.gen(function* () {
      const nasty = "é\r\nx-evil: 1; a"
      const redirect = Response.redirect(`/${nasty}`).pipe(
        Response.setCookie("a", nasty, { maxAge: "1 hour" }),
        Response.removeCookie("b")
      )
      const app = yield* serve(
        Router.routes(
          Route.get("/", () => redirect),
          Route.get("/header", () => Response.empty({ headers: { a: nasty } }))
        )
      )
      const { status, headers, cookies } = yield* app.get("/")
      expect([status, headers.location, headers["x-evil"]]).toEqual([302, "/%C3%A9%0D%0Ax-evil:%201;%20a", undefined])
      expect(cookies).toEqual([
        `a=${encodeURIComponent(nasty)}; Max-Age=3600; Path=/; HttpOnly; SameSite=Lax`,
        expect.stringMatching(/^b=; Max-Age=0/)
      ])
      expect((yield* app.get("/header")).status).toBe(500)
    })
  )

  it.scopedLive("hide and log an unexpected failure, and show a declared one", () =>
    Effect.gen(function* () {
      const [app, debug] = [yield* serve(Failing), yield* serve(Failing, { debug: true })]
      expect(yield* app.get("/declared")).toMatchObject({ status: 409, json: { message: "None left." } })
      expect(app.logs).toEqual([])
      expect(yield* app.get("/outage")).toMatchObject({ status: 503, json: { message: "Service Unavailable" } })
      for (const path of ["/fail", "/die", "/reject", "/throw"]) {
        expect(yield* app.get(path)).toMatchObject({ status: 500, text: '{"message":"Internal Server Error"}' })
        expect(app.logs.pop()).toMatch(new RegExp(`ERROR.*GET ${path} failed with 500.*secret`, "s"))
        expect((yield* debug.get(path)).json.message).toContain("secret")
      }
    })
  )

  it.scopedLive("follow the error format of the app and of a group", () =>
    Effect.gen(function* () {
      const api = Route.group("/api", { errors: ({ status }) => (status === 404 ? "<p>Lost</p>" : undefined) }, [
        Route.get("/{id}", { params: { id: Schema.Int } }, () => "")
      ])
      const format = Router.errors(({ message, issues, status }) =>
        status === 409 ? JSON.parse("broken") : { errors: issues.length || message }
      )
      const app = yield* serve(Layer.mergeAll(Failing, format, Router.routes(api)))
      expect(yield* app.get("/helper")).toMatchObject({
        status: 403,
        json: { errors: "No." },
        headers: { "x-why": "because" }
      })
      expect((yield* app.get("/none")).json).toEqual({ errors: "No route matches this path." })
      expect(yield* app.get("/api/a/b")).toMatchObject({ status: 404, text: "<p>Lost</p>" })
      expect(yield* app.get("/api/a")).toMatchObject({ status: 422, json: { errors: 1 } })
      expect(yield* app.get("/declared")).toMatchObject({ status: 500, json: { message: "Internal Server Error" } })
    })
  )

  it.scopedLive("stream, stop with the client, and are cut on a failure", () =>
    Effect.gen(function* () {
      const [stopped, fail] = [yield* Deferred.make<void>(), yield* Deferred.make<never, string>()]
      const endless = Stream.ensuring(
        Stream.concat(Stream.make("first"), Stream.never),
        Deferred.succeed(stopped, undefined)
      )
      const app = yield* serve(
        Router.routes(
          Route.get("/large", () => Response.stream(Stream.take(Stream.repeatValue("é".repeat(50_000)), 40))),
          Route.get("/endless", () => Response.stream(endless)),
          Route.get("/broken", () => Response.stream(Stream.concat(Stream.make("first"), Deferred.await(fail))))
        )
      )
      expect((yield* app.get("/large")).text.length).toBe(2_000_000)
      expect((yield* app.send("HEAD", "/endless")).status).toBe(200)
      const [reader, victim] = [yield* app.raw(head("GET /endless")), yield* app.raw(head("GET /broken"))]
      for (const client of [reader, victim]) yield* client.received(/first/)
      reader.socket.destroy()
      yield* stopped
      yield* Deferred.fail(fail, "disk on fire")
      expect(yield* victim.closed).not.toMatch(/\r\n0\r\n\r\n$/)
      expect(app.logs.join()).toContain("disk on fire")
    })
  )

  it.scopedLive("send files, with conditions and ranges", () =>
    Effect.gen(function* () {
      const app = yield* serve(yield* site)
      const path = "/static/a é.txt"
      const whole = yield* app.get(path)
      expect(whole).toMatchObject({
        text: "0123456789",
        headers: { "content-type": "text/plain; charset=utf-8", "content-length": "10" }
      })
      expect((yield* app.get(path, { "if-none-match": whole.headers.etag! })).status).toBe(304)
      expect(yield* app.get(path, { range: "bytes=2-4" })).toMatchObject({
        status: 206,
        text: "234",
        headers: { "content-range": "bytes 2-4/10" }
      })
      expect((yield* app.get(path, { range: "bytes=-2" })).text).toBe("89")
      expect((yield* app.get(path, { range: "bytes=2-4", "if-range": '"old"' })).status).toBe(200)
      expect((yield* app.get(path, { range: "bytes=10-" })).status).toBe(416)
      expect((yield* app.send("HEAD", path)).headers["content-length"]).toBe("10")
      expect(yield* app.get("/static/empty.txt")).toMatchObject({ status: 200, text: "" })
      expect((yield* app.get("/static/guide?a=1")).headers.location).toBe("./guide/?a=1")
      expect((yield* app.get("/static/guide/")).text).toBe("guide")
      expect((yield* app.get("/download")).headers["content-disposition"]).toMatch(
        /^attachment; filename="a _.txt"; filename\*=/
      )
    })
  )

  it.scopedLive("let no path leave a static folder", () =>
    Effect.gen(function* () {
      const app = yield* serve(yield* site)
      for (const path of [
        "../secret.txt",
        "%2e%2e/secret.txt",
        "..%2Fsecret.txt",
        "..%5Csecret.txt",
        "guide/../../secret.txt",
        "link.txt",
        ".env",
        "a%00",
        "",
        "x".repeat(5000)
      ]) {
        const client = yield* app.raw(head(`GET /static/${path}`))
        expect(yield* client.received(/\r\n\r\n./s)).toMatch(/^HTTP\/1.1 404/)
      }
    })
  )
})
