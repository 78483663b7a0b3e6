import { mkdtempSync, rmSync, utimesSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { afterAll, expect, it } from "@effect/vitest"
import { Duration, Effect, Layer, Stream } from "effect"
import { Response, Route, Router } from "keelson/router"
import { head, onEachServer, serveLean } from "./servers.js"

const folder = mkdtempSync(`${tmpdir()}/keelson-wire-`)
afterAll(() => rmSync(folder, { recursive: true }))
writeFileSync(`${folder}/a.txt`, "0123456789")
utimesSync(`${folder}/a.txt`, 1e9, 1e9)

const keepAlive = { headers: { connection: "keep-alive" } }
const moved = Response.empty().pipe(
  Response.setCookie("id", "replaced"),
  Response.setCookie("id", "new", { maxAge: Duration.infinity }),
  Response.removeCookie("id", { path: "/old" }),
  Response.removeCookie("id", { domain: ".Example.com" }),
  Response.removeCookie("id", { domain: "example.com", sameSite: "none" })
)
const Routes = Router.routes(
  Route.files("/files", folder),
  Route.get("/tagged", () => Response.file(`${folder}/a.txt`, { headers: { ETag: '"v1,a"' } })),
  Route.get("/moved", () => moved),
  Route.get("/refused", () =>
    Response.error(401, "No.").pipe(Response.removeCookie("id"), Response.removeCookie("id", { path: "/a" }))
  ),
  Route.get("/proxied", () => {
    const headers = new Headers({ "set-cookie": "id=1; Path=/a" })
    headers.append("set-cookie", "id=2; Path=/b")
    return HttpServerResponse.raw(new globalThis.Response("", { headers }))
  }),
  Route.get("/cookies", ({ request }) => Object.entries(request.cookies)),
  Route.get("/stream", () => Response.stream(Stream.make("a", "b"), keepAlive)),
  Route.get("/text", () => Effect.as(Effect.sleep(1), Response.text("whole", keepAlive))),
  Route.post("/form", ({ request }) =>
    Effect.map(request.form, (form) =>
      Object.entries(form).map(([key, value]: [string, any]) =>
        typeof value === "string" ? [key, value] : [key, value.name, value.type, Buffer.from(value.bytes).toString()]
      )
    )
  )
)

onEachServer("on the wire", (serve) => {
  it.scopedLive("a cookie is known by its name, domain and path", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const gone = "Expires=Thu, 01 Jan 1970 00:00:00 GMT; HttpOnly"
      expect((yield* app.get("/moved")).cookies).toEqual([
        "id=new; Max-Age=34560000; Path=/; HttpOnly; SameSite=Lax",
        `id=; Max-Age=0; Path=/old; ${gone}; SameSite=Lax`,
        `id=; Max-Age=0; Domain=example.com; Path=/; ${gone}; Secure; SameSite=None`
      ])
      expect((yield* app.get("/refused")).cookies).toHaveLength(2)
      expect((yield* app.get("/proxied")).cookies).toEqual(["id=1; Path=/a", "id=2; Path=/b"])
      const cookie = 'constructor=a; id=near; id=far; __proto__=x; bare; q="b c" ; half="d'
      expect((yield* app.get("/cookies", { cookie })).json).toEqual([
        ["constructor", "a"],
        ["id", "near"],
        ["q", "b c"],
        ["half", '"d']
      ])
    })
  )

  it.scopedLive("a file's conditions are judged in the order that HTTP gives", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const { etag = "", "last-modified": modified = "" } = (yield* app.get("/files/a.txt")).headers
      const before = "Sun, 09 Sep 2001 01:46:39 GMT"
      const range = "bytes=6-"
      for (const [headers, status] of [
        [{ range, "if-match": '"old"' }, 412],
        [{ range, "if-match": `W/${etag}` }, 412],
        [{ range, "if-match": `"old", ${etag}` }, 206],
        [{ "if-match": "*" }, 200],
        [{ range, "if-unmodified-since": before }, 412],
        [{ "if-unmodified-since": "Sunday, 09-Sep-01 01:46:39 GMT" }, 412],
        [{ "if-unmodified-since": "Sun Sep  9 01:46:39 2001" }, 412],
        [{ range, "if-unmodified-since": modified }, 206],
        [{ "if-unmodified-since": "1" }, 200],
        [{ "if-modified-since": "2999" }, 200],
        [{ "if-match": etag, "if-unmodified-since": before }, 200],
        [{ "if-match": '"old"', "if-none-match": etag }, 412],
        [{ "if-match": etag, "if-none-match": `W/${etag}` }, 304],
        [{ "if-none-match": '"old"', "if-modified-since": modified }, 200],
        [{ range, "if-range": `W/${etag}` }, 200],
        [{ range, "if-range": modified }, 206]
      ] as const) {
        expect((yield* app.get("/files/a.txt", headers)).status, JSON.stringify(headers)).toBe(status)
      }
      expect((yield* app.get("/tagged", { "if-none-match": '"v0", "v1,a"' })).status).toBe(304)
      expect((yield* app.get("/tagged", { "if-match": '"v1,a"', range })).text).toBe("6789")
      expect((yield* app.get("/tagged", { "if-match": etag })).status).toBe(412)
    })
  )

  it.scopedLive("the connection closes when the client asks, whatever the response says", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      for (const path of ["/stream", "/text"]) {
        for (const request of [head(`GET ${path}`, "Connection: close"), `GET ${path} HTTP/1.0\r\n\r\n`]) {
          const text = yield* (yield* app.raw(request)).closed
          expect(text.match(/^connection: .*/gim)).toEqual(["Connection: close"])
        }
        expect((yield* app.get(path)).headers.connection).toBe("keep-alive")
      }
    })
  )
})

it.scopedLive("what follows a request that asks to close is ignored", () =>
  Effect.gen(function* () {
    const app = yield* serveLean(Routes)
    const text = yield* (yield* app.raw(head("GET /text", "Connection: close") + head("GET /stream"))).closed
    expect(text).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nwhole$/s)
  })
)

it.effect("dispatch shows the cookie that is set, and not a removal of the same name", () =>
  Effect.gen(function* () {
    expect((yield* Router.dispatch("GET", "/moved")).cookies.id?.value).toBe("new")
  }).pipe(Effect.provide(Layer.provideMerge(Routes, Router.layer)))
)

it("a cookie that cannot be written is refused with the cause", () => {
  expect(() => Response.setCookie(moved, "a", "b", { expires: new Date(Number.NaN) })).toThrow("not a valid date")
  expect(() => Response.setCookie(moved, "a", "\ud800")).toThrow("surrogate")
})

it.scopedLive("a multipart part gives its field or file, or a 400 with the cause", () =>
  Effect.gen(function* () {
    const app = yield* serveLean(Routes)
    const post = (body: string, type = "multipart/form-data; boundary=B") =>
      app.post("/form", Buffer.from(body, "latin1"), { "content-type": type })
    const part = (rest: string) => `--B\r\nContent-Disposition: form-data${rest}\r\n\r\nhi\r\n--B--\r\n`
    const file = (name: string, type = "application/octet-stream") => [["f", name, type, "hi"]]
    for (const [body, fields] of [
      [part('; name="f"; filename="a\tb.txt"'), file("a\tb.txt")],
      [part('; name="f"; filename="a\\"'), file("")],
      [part('; name="f"; filename="a\\";b.txt"'), file('a";b.txt')],
      [part('; name="f"; filename="C:\\docs\\a.txt";'), file("a.txt")],
      [part(" ;NAME = f ;\r\n\tfilename=voil\xc3\xa0"), file("voilà")],
      [part("; name=f; filename*=iso-8859-1'fr'caf%E9.txt"), file("café.txt")],
      [part("; name=f; filename=\"caf\xe9\"; filename*=UTF-8''caf%C3%A9"), file("café")],
      [part("; name=f; filename=a; filename*=UTF-8''%E9"), file("a")],
      [part("; name=f; filename=a\r\nContent-Type: Image/PNG;"), file("a", "image/png")],
      [part('; name="a\\"'), [["a\\", "hi"]]],
      [`preamble\r\n${part("; name=a").replace("--B", "--B \t")}epilogue`, [["a", "hi"]]],
      ["--B\r\nContent-Disposition: form-data; name=a\r\n\r\n--B--", [["a", ""]]],
      ["--B--\r\n", []]
    ] as const) {
      expect((yield* post(body)).json, body).toEqual(fields)
    }
    expect((yield* post(part("; name=a"), 'multipart/form-data; charset=utf-8; Boundary="B";')).status).toBe(200)
    for (const [body, cause] of [
      [part(""), "with a name"],
      ["--B\r\n\r\nhi\r\n--B--", "with a name"],
      [part('; name="f"; filename="a'), "bad or repeated"],
      [part("; name=a; name=b"), "bad or repeated"],
      [part("; name=a\r\nContent-Disposition: form-data; name=b"), "two Content-Disposition"],
      [part("; name=a\r\nno colon"), "bad headers"],
      [part('; name=f; filename="caf\xe9"'), "not valid UTF-8"],
      [part("; name=f; filename*=klingon''a"), "filename*"],
      [part("; name=f; filename*0=a; filename*1=b"), "filename*"],
      [part(`; name=${"a".repeat(17_000)}`), "16384 bytes"],
      [part("; name=a").replace("--B--\r\n", "--B\r\nContent-Dispo"), "closing boundary"],
      [part("; name=a").replace("--B--\r\n", "--B"), "closing boundary"],
      [part("; name=a").replaceAll("\r\n", "\n"), "end with CRLF"],
      [part("; name=a").replaceAll("\r\n", "\r"), "end with CRLF"],
      [part("; name=a").replace("--B", "--Bx"), "not alone"]
    ] as const) {
      expect(yield* post(body), body.slice(0, 99)).toMatchObject({
        status: 400,
        json: { message: expect.stringContaining(cause) }
      })
    }
  })
)
