import { brotliCompressSync, gzipSync } from "node:zlib"
import { expect, it } from "@effect/vitest"
import { Effect, Option, Schema } from "effect"
import { Request, Route, Router } from "keelson/router"
import { head, onEachServer } from "./servers.js"

const Tags = Schema.Array(Schema.Struct({ name: Schema.NonEmptyString }))

const Routes = Router.routes(
  Route.get("/about", ({ request }) => {
    const { method, url, path, query, cookies, ip } = request
    return {
      method,
      url,
      path,
      query,
      cookies,
      ip,
      agent: request.header("X-AGENT"),
      none: request.header("constructor")
    }
  }),
  Route.post("/body", ({ request }) => Effect.map(request.body, (body) => ({ body }))),
  Route.post("/input", ({ request }) =>
    Effect.all({
      all: request.all,
      name: request.input("user.name"),
      absent: Effect.map(request.input("toString"), Option.isNone),
      polluted: Effect.map(request.all, (all) => "admin" in Object.assign({}, all.user, all))
    })
  ),
  Route.post(
    "/typed/{id}",
    {
      params: { id: Schema.Int },
      query: { page: Schema.optionalWith(Schema.Int, { default: () => 1 }), tag: Schema.Array(Schema.String) },
      headers: { "X-Version": Schema.Int },
      body: { title: Schema.NonEmptyString, draft: Schema.Boolean, tags: Schema.optional(Tags) }
    },
    ({ params, query, headers, body }) => ({ params, query, headers, body })
  ),
  Route.post("/upload", { body: { note: Schema.String, file: Request.Upload } }, ({ body: { note, file } }) => ({
    note,
    name: file.name,
    type: file.type,
    bytes: [...file.bytes]
  }))
)

const form = "application/x-www-form-urlencoded"

onEachServer("requests", (serve) => {
  it.scopedLive("show their URL, query, headers, cookies and address", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const url = "/about?a=1&a=2&b[]=x+y&c&d=%C3%A9"
      expect((yield* app.get(url, { "x-agent": "me", cookie: "s=a%20b; t=%; u=1=2" })).json).toEqual({
        method: "GET",
        url,
        path: "/about",
        query: { a: ["1", "2"], b: ["x y"], c: "", d: "é" },
        cookies: { s: "a b", t: "%", u: "1=2" },
        ip: "127.0.0.1",
        agent: "me",
        none: null
      })
    })
  )

  it.scopedLive("take a forwarded address only from trusted proxies, from the right", () =>
    Effect.gen(function* () {
      for (const [trustedProxies, sent, ip] of [
        [[], "203.0.113.9", "127.0.0.1"],
        [["loopback"], "198.51.100.1, 203.0.113.9:4000", "203.0.113.9"],
        [["loopback", "10.0.0.0/8"], "198.51.100.1, 203.0.113.9, 10.1.1.1", "203.0.113.9"],
        [["loopback"], "nonsense", "127.0.0.1"]
      ] as const) {
        const app = yield* serve(Routes, { trustedProxies })
        expect((yield* app.get("/about", { "x-forwarded-for": sent })).json.ip).toBe(ip)
      }
    })
  )

  it.scopedLive("have bodies that are read as real clients send them", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const text = '{"a":"é€"}'
      for (const [body, headers] of [
        [`\ufeff${text}\r\n`, {}],
        [Buffer.from(`\ufeff${text}`, "utf16le"), {}],
        [Buffer.from(text, "utf16le").swap16(), { "content-type": "application/json; charset=UTF-16BE" }],
        [Buffer.from('{"a":"\xe9\x80"}', "latin1"), { "content-type": 'Application/JSON;Charset="windows-1252"' }],
        [text, { "content-type": "application/vnd.api+json" }],
        [gzipSync(text), { "content-encoding": "gzip" }],
        [brotliCompressSync(text), { "content-encoding": "br" }],
        ["\ufeffa=é%E2%82%AC\r\n", { "content-type": form }],
        ["a=%E9%80", { "content-type": `${form}; charset=windows-1252` }]
      ] as const) {
        expect((yield* app.post("/body", body, headers)).json).toEqual({ body: { a: "é€" } })
      }
      const bytewise = [...Buffer.from(text)].flatMap((byte) => ["1\r\n", Buffer.of(byte), "\r\n"])
      const chunked = yield* app.raw(
        head("POST /body", "CONTENT-TYPE: application/json", "transfer-ENCODING: chunked"),
        ...bytewise,
        "0\r\n\r\n"
      )
      yield* chunked.received(/\{"body":\{"a":"é€"\}\}/)
      const patient = yield* app.raw(head("POST /body", "Expect: 100-continue", "Content-Length: 3"))
      yield* patient.received(/100 Continue/)
      patient.socket.write("[1]")
      yield* patient.received(/\{"body":\[1\]\}/)
    })
  )

  it.scopedLive("with a malformed body are told the cause", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      for (const [body, headers, status, cause] of [
        ['{"a":1,}', {}, 400, "not valid JSON"],
        [Buffer.from('"\xe9"', "latin1"), {}, 400, "not valid UTF-8"],
        [Buffer.from("[1]", "utf16le"), {}, 400, "looks like UTF-16"],
        [Buffer.from("a=1", "utf16le"), { "content-type": form }, 400, "looks like UTF-16"],
        ['{"a":1}', { "content-type": form }, 400, "looks like JSON"],
        ["a=50%", { "content-type": form }, 400, "percent-encoding"],
        ["[1]", { "content-encoding": "gzip" }, 400, "not valid gzip"],
        ["--b\r\n", { "content-type": "multipart/form-data" }, 400, "no boundary"],
        [
          '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1',
          { "content-type": "multipart/form-data; boundary=b" },
          400,
          "closing boundary"
        ],
        ["[1]", { "content-type": "application/json; charset=klingon" }, 415, "klingon"],
        ["[1]", { "content-encoding": "zip" }, 415, "zip"],
        ["<a/>", { "content-type": "text/xml" }, 415, "text/xml"]
      ] as const) {
        expect(yield* app.post("/body", body, headers)).toMatchObject({
          status,
          json: { message: expect.stringContaining(cause) }
        })
      }
    })
  )

  it.scopedLive("merge query and body, where __proto__ changes nothing", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const body = '{"a":"body","__proto__":{"admin":1},"user":{"name":"Ada","\\u005f_proto__":{"admin":1}}}'
      const { text } = yield* app.post("/input?a=query&q=1&__proto__[]=x", body)
      expect(text).toBe(
        '{"all":{"a":"body","q":"1","user":{"name":"Ada"}},"name":"Ada","absent":true,"polluted":false}'
      )
    })
  )

  it.scopedLive("are decoded by Schemas, from JSON and forms alike", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      for (const body of ['{"title":"1","draft":true,"extra":1}', new URLSearchParams({ title: "1", draft: "on" })]) {
        expect((yield* app.post("/typed/5?tag=a&page=", body, { "x-version": "2" })).json).toEqual({
          params: { id: 5 },
          query: { page: 1, tag: ["a"] },
          headers: { "X-Version": 2 },
          body: { title: "1", draft: true }
        })
      }
    })
  )

  it.scopedLive("get a 422 with every bad field by path", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const paths = (path: string, body: string, headers = {}) =>
        Effect.map(app.post(path, body, headers), ({ status, json }) => [
          status,
          ...json.issues.map((issue: Request.Issue) => `${issue.in} ${issue.path}`)
        ])
      expect(yield* paths("/typed/x?page=1.5", '{"title":"","draft":"yes","tags":[{"name":"a"},{"name":3}]}')).toEqual([
        422,
        "params id",
        "query page",
        "query tag",
        "headers X-Version",
        "body title",
        "body draft",
        "body tags.1.name"
      ])
      const inBody = (body: string) => paths("/typed/1?tag=a", body, { "x-version": "1" })
      expect(yield* inBody("")).toEqual([422, "body title", "body draft"])
      const many = (count: number) => JSON.stringify({ title: "a", draft: true, tags: Array(count).fill({}) })
      expect(yield* inBody(many(1500))).toHaveLength(1001)
      expect(yield* inBody(many(100_000))).toEqual([422, "body tags.0.name"])
    })
  )

  it.scopedLive("carry uploads", () =>
    Effect.gen(function* () {
      const app = yield* serve(Routes)
      const data = new FormData()
      data.set("note", "é")
      data.set("file", new Blob([Uint8Array.of(0, 255, 13, 10)], { type: "image/png" }), "../résumé 日本.png")
      expect((yield* app.post("/upload", data)).json).toEqual({
        note: "é",
        name: "résumé 日本.png",
        type: "image/png",
        bytes: [0, 255, 13, 10]
      })
      const forged = yield* app.post("/upload", '{"note":"","file":{"_tag":"Upload","bytes":[1]}}')
      expect(forged.json.issues).toMatchObject([{ path: "file" }])
    })
  )
})
