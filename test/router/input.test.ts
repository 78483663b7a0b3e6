import { describe, expect, it, vi } from "@effect/vitest"
import { Context, Data, Effect, Either, Layer, Option, Schema } from "effect"
import { Html, Request, Response, Route, Router } from "keelson/router"
import { captureLogs } from "../support/logs.js"

type Shape = Schema.Schema.AnyNoContext | Record<string, Schema.Schema.AnyNoContext | Schema.PropertySignature.All>

const call = (route: Route.Route<unknown>, method: string, url: string, options?: Router.DispatchOptions) =>
  Effect.gen(function* () {
    const logs = captureLogs()
    const app = Layer.provideMerge(Router.routes(route as Route.Route), Router.layerWith({ maxDepth: 8 }))
    const reply = yield* Effect.provide(Router.dispatch(method, url, options), Layer.merge(app, logs.layer))
    return { ...reply, text: yield* reply.text, logs: logs.lines.join("\n") }
  })

/** What the handler was given, or the status and the bad paths. */
const outcomeOf = ({ status, text }: { status: number; text: string }) =>
  status === 200
    ? JSON.parse(text).got
    : [status, ...(JSON.parse(text).issues ?? []).map(({ path }: Request.Issue) => path)].join(" ")

const echo = (body: Shape) => Route.post("/", { body }, ({ body }) => ({ got: body }))
const post = (body: Shape, options: Router.DispatchOptions) =>
  Effect.map(call(echo(body), "POST", "/", options), outcomeOf)
const form = (shape: Shape, body: string) =>
  post(shape, { body, headers: { "content-type": "application/x-www-form-urlencoded" } })
const query = (shape: Shape, text: string) =>
  Effect.map(
    call(
      Route.get("/", { query: shape }, ({ query }) => ({ got: query })),
      "GET",
      `/?${text}`
    ),
    outcomeOf
  )

const { optional, NullOr, Int, Struct } = Schema
const Lenient = Schema.transform(Schema.String, Schema.Number, { decode: Number, encode: String })

describe("a blank", () => {
  const refusing = [
    ...[Int, Schema.Boolean, Schema.Date, Schema.DateTimeUtc, Schema.UUID, Schema.NonEmptyString, Schema.BigInt],
    ...[Schema.NumberFromString, Schema.BigDecimal, Schema.BigDecimalFromSelf, Lenient, Schema.Literal("a", "b")],
    ...[Schema.Array(Int), Struct({ b: Int }), Request.Upload]
  ] as ReadonlyArray<Schema.Schema.AnyNoContext>

  it.effect("is absent from an optional field, and null in a nullable one", () =>
    Effect.forEach([form, query], (send) =>
      Effect.forEach(refusing, (a) =>
        Effect.gen(function* () {
          expect(yield* send({ a: optional(a) }, "a="), String(a)).toEqual({})
          expect(yield* send({ a: NullOr(a) }, "a="), String(a)).toEqual({ a: null })
          expect(yield* send({ a: optional(NullOr(a)) }, "a=")).toEqual({ a: null })
        })
      )
    )
  )

  it.effect("is never zero, and stays text where text may be empty", () =>
    Effect.gen(function* () {
      for (const a of [Int, Lenient, Schema.BigDecimal, Schema.NumberFromString])
        for (const sent of ["a=", "a=+"]) expect(yield* form({ a }, sent)).toBe("422 a")
      const texts = {
        a: Schema.String,
        b: optional(Schema.String),
        c: NullOr(Schema.String),
        d: Schema.Literal("", "x")
      }
      expect(yield* form(texts, "a=&b=&c=&d=")).toEqual({ a: "", b: "", c: null, d: "" })
      const lists = { a: Schema.Array(Int), b: optional(Schema.Array(Schema.String)), c: Schema.Array(Int) }
      expect(yield* form(lists, "a[]=&a[]=2&b=&c=")).toEqual({ a: [2], b: [""], c: [] })
      const fallback = {
        a: Schema.optionalWith(Schema.Date, { default: () => new Date(0) }),
        b: Schema.OptionFromNullOr(Int)
      }
      expect(yield* form(fallback, "a=&b=")).toEqual({ a: "1970-01-01T00:00:00.000Z", b: null })
      expect(yield* post({ a: NullOr(Int) }, { json: { a: "" } })).toBe("422 a")
    })
  )
})

it.effect("in a form an unticked box is false, and the last of its values counts", () =>
  Effect.gen(function* () {
    const boxes = {
      a: Schema.Boolean,
      b: optional(Schema.Boolean),
      tags: Schema.Array(Int),
      in: Struct({ c: Schema.Boolean })
    }
    expect(yield* form(boxes, "")).toEqual({ a: false, tags: [], in: { c: false } })
    expect(yield* form(boxes, "a=0&a=1&b=0&in[c]=0&in[c]=on")).toEqual({ a: true, b: false, tags: [], in: { c: true } })
    expect(yield* form({ terms: Schema.Literal(true), n: NullOr(Int) }, "other=1")).toBe("422 terms n")
    expect(yield* query(boxes, "")).toBe("422 a tags in")
    expect(yield* post(boxes, { json: {} })).toBe("422 a tags in")
    const data = new FormData()
    data.set("photo", new Blob([]), "")
    expect(yield* post({ photo: NullOr(Request.Upload), a: Schema.Boolean }, { body: data })).toEqual({
      photo: null,
      a: false
    })
  })
)

describe("brackets", () => {
  class Line extends Schema.Class<Line>("Line")({ qty: Int, note: optional(Schema.NonEmptyString) }) {}
  const Order = { user: Struct({ name: Schema.String, tags: optional(Schema.Array(Int)) }), lines: Schema.Array(Line) }

  it.effect("give the structs, lists and records that the Schema declares", () =>
    Effect.gen(function* () {
      const sent =
        "user[name]=a&user[tags][]=1&lines[99999999999][qty]=3&lines[2][qty]=2&lines[2][note]=&lines[5][qty]="
      const order = { user: { name: "a", tags: [1] }, lines: [{ qty: 2 }, { qty: 3 }] }
      expect(yield* form(Order, sent)).toEqual(order)
      expect(yield* query(Order, sent.replaceAll("[", "%5B"))).toEqual(order)
      expect(yield* form(Order, "user[name]=a&user[tags]=1&lines[][qty]=2&lines[][qty]=3")).toEqual(order)
      const scores = { by: Schema.Record({ key: Schema.String, value: Int }), at: Schema.Tuple(Int, Schema.Boolean) }
      expect(yield* query(scores, "by[a]=1&by[b]=&by[__proto__]=2&at[0]=1&at[1]=no")).toEqual({
        by: { a: 1 },
        at: [1, false]
      })
      expect(yield* form(Order, "user=a&lines[x][qty]=1")).toBe("422 user lines")
      expect(yield* form(Order, "user[name][deeper]=a&lines[0][qty]=many")).toBe("422 user.name lines.0.qty")
    })
  )

  it.effect("stay in a name that the Schema does not take apart, and keep to the limit of depth", () =>
    Effect.gen(function* () {
      expect(yield* query({ "page[size]": Int }, "page[size]=5")).toEqual({ "page[size]": 5 })
      expect(yield* query(Schema.Record({ key: Schema.String, value: Schema.String }), "a[b]=c")).toEqual({
        "a[b]": "c"
      })
      const strict = Struct({ a: Struct({ b: Int }) }).annotations({ parseOptions: { onExcessProperty: "error" } })
      expect(yield* query(strict, "a[b]=1")).toEqual({ a: { b: 1 } })
      expect(yield* query(strict, "a[b]=1&c=2")).toBe("422 c")
      const Tree: Schema.Schema.AnyNoContext = Struct({ n: optional(Int), a: optional(Schema.suspend(() => Tree)) })
      expect(yield* query(Tree, "a[a][n]=1")).toEqual({ a: { a: { n: 1 } } })
      expect(yield* query(Tree, `a${"[a]".repeat(9)}[n]=1`)).toBe("400")
    })
  )

  it.effect("follow the member of a union that was meant", () =>
    Effect.gen(function* () {
      const Either = Schema.Union(
        Struct({ kind: Schema.Literal("box"), value: Schema.Boolean }),
        Struct({ kind: Schema.Literal("text"), value: Schema.String })
      )
      expect(yield* form(Either, "kind=text&value=1")).toEqual({ kind: "text", value: "1" })
      expect(yield* form(Either, "kind=box")).toEqual({ kind: "box", value: false })
      expect(yield* form(Schema.Union(Struct({ all: Schema.Boolean }), Struct({ id: Int })), "id=1")).toEqual({ id: 1 })
      const limit = Schema.Union(Schema.Literal("all"), Int)
      expect(yield* query({ a: limit, b: limit }, "a=all&b=5")).toEqual({ a: "all", b: 5 })
    })
  )

  it.effect("can be replaced by JSON, as text or as a part", () =>
    Effect.gen(function* () {
      const data = new FormData()
      data.set("user", new Blob(['{"name":"a"}'], { type: "application/json" }))
      data.append("lines", '{"qty":1}')
      data.append("lines", '{"qty":2}')
      expect(yield* post(Order, { body: data })).toEqual({ user: { name: "a" }, lines: [{ qty: 1 }, { qty: 2 }] })
      expect(yield* form(Order, 'user={"name":"a"}&lines=[{"qty":"1"}]')).toBe("422 lines.0.qty")
      expect(yield* form(Order, "user={oops")).toBe("400")
      expect(yield* form({ a: Schema.Array(Schema.String) }, "a=[1]")).toEqual({ a: ["[1]"] })
    })
  )
})

it.effect("a date is real and written in a standard form, and is in UTC unless it says otherwise", () =>
  Effect.gen(function* () {
    vi.stubEnv("TZ", "America/New_York")
    yield* Effect.addFinalizer(() => Effect.sync(() => vi.unstubAllEnvs()))
    class Event extends Schema.Class<Event>("Event")({ at: Schema.Date }) {}
    const dates = [Schema.Date, Schema.DateFromString, Schema.DateTimeUtc, Schema.compose(Schema.Trim, Schema.Date)]
    for (const [text, iso] of [
      ["2024-03-01T10:30", "2024-03-01T10:30:00.000Z"],
      ["2024-03-01 10:30:05.123456", "2024-03-01T10:30:05.123Z"],
      ["2024-03-01T10:30:00+0530", "2024-03-01T05:00:00.000Z"],
      ["2024-02-29", "2024-02-29T00:00:00.000Z"],
      ["2024-02", "2024-02-01T00:00:00.000Z"],
      ["Fri, 01 Mar 2024 10:30:00 GMT", "2024-03-01T10:30:00.000Z"],
      ...[
        "2023-02-29",
        "2024-04-31T00:00Z",
        "2024-13-01",
        "2024-03-01T24:30",
        "room 7",
        "7",
        "03/01/2024",
        "March 1, 2024"
      ].map((bad) => [bad])
    ]) {
      for (const at of dates as ReadonlyArray<Schema.Schema.AnyNoContext>) {
        const expected = iso === undefined ? "422 at" : { at: iso }
        expect(yield* post({ at }, { json: { at: text } }), `${at} ${text}`).toEqual(expected)
        expect(yield* query({ at }, `at=${encodeURIComponent(text!)}`)).toEqual(expected)
      }
      const nested = yield* post(Schema.Array(NullOr(Event)), { json: [{ at: text }] })
      expect(nested).toEqual(iso === undefined ? expect.stringContaining("422 0.at") : [{ at: iso }])
    }
  }).pipe(Effect.scoped)
)

it.effect("a request gives bytes, bigints and decimals as a response writes them", () =>
  Effect.gen(function* () {
    const row = { data: Schema.Uint8ArrayFromSelf, big: Schema.BigIntFromSelf, price: Schema.BigDecimalFromSelf }
    const json = { data: "AP8=", big: "9007199254740993", price: "1.5" }
    expect(yield* post(row, { json })).toEqual(json)
  })
)

it.effect("a 422 repeats no secret, wherever its Schema fails", () =>
  Effect.gen(function* () {
    const secret = "Hunter2-x"
    const Long = Schema.String.pipe(Schema.minLength(30))
    const Pair = Struct({ name: Schema.String, answer: Schema.Redacted(Schema.String) })
    for (const [shape, json] of [
      [
        { password: Long, newPassword: Long, api_key: Long, "X-Token": Long },
        { password: secret, newPassword: secret, api_key: secret, "X-Token": secret }
      ],
      [{ answer: Schema.Redacted(Long) }, { answer: secret }],
      [{ answer: Schema.Redacted(Schema.String) }, { answer: [secret] }],
      [{ answers: Schema.Array(Schema.Redacted(Long)) }, { answers: [secret] }],
      [{ pin: Schema.NumberFromString }, { pin: secret }],
      [{ password: Schema.compose(Schema.Uppercase, Long) }, { password: secret }],
      [{ password: Schema.String.pipe(Schema.filter((text) => `${text} is too common`)) }, { password: secret }],
      [
        { name: Long, password: Schema.String },
        { name: secret, password: secret }
      ],
      [Struct({ password: Schema.String }).pipe(Schema.filter(() => false)), { password: secret }],
      [Pair, [{ name: "a", answer: secret }]],
      [Pair, JSON.stringify({ answer: secret })],
      [{ user: Schema.String }, { user: { password: secret } }],
      [Schema.Redacted(Long), secret]
    ] as ReadonlyArray<[Shape, unknown]>) {
      const { status, text } = yield* call(echo(shape), "POST", "/", { json })
      expect([status, text.toLowerCase()]).toEqual([422, expect.not.stringContaining(secret.toLowerCase())])
    }
    const { text } = yield* call(echo({ password: Long, zipCode: Int }), "POST", "/", {
      json: { password: "a", zipCode: "n/a" }
    })
    expect(JSON.parse(text).issues.map(({ message }: Request.Issue) => message)).toEqual([
      "Expected a string at least 30 character(s) long",
      'Expected number, actual "n/a"'
    ])
    for (const body of [`{"password":${secret}}`, secret])
      expect(yield* call(echo(Pair), "POST", "/", { body })).toMatchObject({
        status: 400,
        text: expect.not.stringContaining("unter2")
      })
  })
)

it.effect("an Effect or a Promise left inside a result is a 500 that asks for the yield*", () =>
  Effect.gen(function* () {
    class Me extends Context.Tag("Me")<Me, string>() {}
    class Late extends Data.TaggedError("Late") {}
    const left = [
      Effect.succeed(1),
      Effect.sync(() => 1),
      Promise.resolve(1),
      Me,
      Context.GenericTag("Other"),
      Request.current
    ]
    for (const a of left) {
      for (const route of [
        Route.get("/", () => ({ a })),
        Route.get("/", () => Effect.succeed([new Map([["k", Option.some({ a })]])])),
        Route.get("/", () => Response.json([a])),
        Route.get("/", () => Html.html`<p>${[a]}</p>`),
        Route.get("/", { response: { a: Int } }, () => ({ a }) as never),
        Route.get("/", { response: { a: Schema.Unknown } }, () => ({ a }))
      ]) {
        expect(yield* call(route, "GET", "/")).toMatchObject({
          status: 500,
          logs: expect.stringMatching(/`yield\*`.* missing\?/)
        })
      }
    }
    const data = Route.get("/", () => ({ a: Option.some(1), b: Either.right(1), c: new Late(), d: () => 1 }))
    expect((yield* call(data, "GET", "/")).status).toBe(200)
  })
)

it.effect("any body can be a download, with a name in any script", () =>
  Effect.gen(function* () {
    const dispositionOf = (download: string | boolean) =>
      Response.bytes(new Uint8Array(), { download }).headers["content-disposition"]
    expect([true, false, "a b.csv"].map(dispositionOf)).toEqual([
      "attachment",
      undefined,
      'attachment; filename="a b.csv"'
    ])
    expect(dispositionOf('я"\r\n(\ud800).csv')).toBe(
      `attachment; filename="____(_).csv"; filename*=UTF-8''%D1%8F%22%0D%0A%28%EF%BF%BD%29.csv`
    )
    const reply = yield* call(
      Route.get("/", () => Response.json([], { download: "日本.json" })),
      "GET",
      "/"
    )
    expect(reply.headers["content-disposition"]).toContain(`''${encodeURIComponent("日本.json")}`)
  })
)
