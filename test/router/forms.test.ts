import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Option, Redacted, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Model, Repo } from "keelson/repo"
import { Form, Html, Middleware, Request, Response, Route, Router } from "keelson/router"
import { onEachDatabase } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"
import { onEachServer } from "./servers.js"

const invalid = ({ values, errors }: Form.Form) => ({ values, errors })
const formType = { "content-type": "application/x-www-form-urlencoded" }

const call = <R>(route: Route.Route<R>, method: string, url: string, options?: Router.DispatchOptions) =>
  Router.dispatch(method, url, options).pipe(
    Effect.flatMap((reply) => Effect.map(reply.text, (text) => ({ ...reply, text }))),
    Effect.provide(Layer.merge(Layer.provideMerge(Router.routes(route), Router.layer), captureLogs().layer))
  )

const submit = <R>(route: Route.Route<R>, body: string, headers = {}) =>
  Effect.map(call(route, "POST", "/", { body, headers: { ...formType, ...headers } }), ({ status, text }) => ({
    status,
    ...JSON.parse(text)
  }))

const { String: Text, Int, optional, NullOr } = Schema

it.effect("each kind of mistake has a message for the person who made it", () =>
  Effect.gen(function* () {
    for (const [a, sent, message] of [
      [Text, "", "Fill in this field."],
      [Schema.NonEmptyString, "a=", "Fill in this field."],
      [Schema.NonEmptyTrimmedString, "a=+", "Fill in this field."],
      [Int, "a=", "Fill in this field."],
      [Schema.Date, "a=", "Fill in this field."],
      [Form.Email, "a=", "Fill in this field."],
      [Text.pipe(Schema.minLength(12)), "a=x", "Use at least 12 characters."],
      [optional(NullOr(Text.pipe(Schema.length({ min: 0, max: 1 })))), "a=xy", "Use at most 1 character."],
      [Text.pipe(Schema.pattern(/^\d+$/)), "a=x", "This value is not valid."],
      [optional(Int), "a=x", "Enter a number."],
      [Schema.NumberFromString, "a=x", "Enter a number."],
      [Schema.BigDecimal, "a=x", "Enter a number."],
      [Int, "a=1.5", "Enter a whole number."],
      [Int.pipe(Schema.between(1, 5)), "a=0", "Enter 1 or more."],
      [Int.pipe(Schema.between(1, 5)), "a=6", "Enter 5 or less."],
      [Schema.Positive, "a=0", "Enter more than 0."],
      [Schema.Negative, "a=0", "Enter less than 0."],
      [Schema.Date, "a=2024-02-30", "Enter a valid date."],
      [Schema.DateTimeUtc, "a=x", "Enter a valid date."],
      [Model.Day, "a=x", "Enter a valid date."],
      [Schema.Literal("x", "y"), "a=z", "Choose one of the options."],
      [Schema.Literal("x", "y"), "", "Choose one of the options."],
      [Schema.Array(Schema.Literal("x", "y")), "a[]=x&a[]=z", "Choose one of the options."],
      [Schema.Literal(true), "", "Tick this box to continue."],
      [Schema.NonEmptyArray(Int), "", "Choose at least 1."],
      [Schema.Array(Int).pipe(Schema.minItems(2)), "a=1", "Choose at least 2."],
      [Schema.Array(Int).pipe(Schema.maxItems(1)), "a=1&a=2", "Choose at most 1."],
      [Request.Upload, "", "Choose a file."],
      [Form.Email, "a=ada", "Enter a valid e-mail address."],
      [Text.pipe(Schema.filter(() => "That is reserved.")), "a=x", "That is reserved."],
      [Text.pipe(Schema.minLength(2, { message: () => "Longer, please." })), "a=x", "Longer, please."],
      [Int.annotations({ message: () => ({ message: "An age.", override: true }) }), "a=x", "An age."],
      [Schema.propertySignature(Int).annotations({ missingMessage: () => "We need it." }), "", "We need it."]
    ] as const) {
      const { status, errors } = yield* submit(
        Route.post("/", { body: { a }, invalid }, () => ({})),
        sent
      )
      expect([status, errors], `${a} ${sent}`).toEqual([422, { a: [message] }])
    }
  })
)

describe("invalid", () => {
  const body = Form.withConfirmedPassword({
    email: Form.Email,
    answer: optional(Schema.Redacted(Text)),
    lines: Schema.Array(Schema.Struct({ qty: Int }))
  })
  const register = Route.post("/", { body, invalid }, ({ body }) => ({
    ...body,
    password: Redacted.value(body.password)
  }))
  const passwords = "password=correct+horse&passwordConfirmation=correct+horse"

  it.effect("gets what was typed without its secrets, and the messages by the names of the inputs", () =>
    Effect.gen(function* () {
      const typed =
        "email=+Ada&lines[0][qty]=1&lines[1][qty]=x&answer=cat&box=a&box=b&password=short&passwordConfirmation="
      expect(yield* submit(register, typed)).toEqual({
        status: 422,
        values: { email: " Ada", "lines[0][qty]": "1", "lines[1][qty]": "x", box: ["a", "b"] },
        errors: {
          email: ["Enter a valid e-mail address."],
          "lines[1][qty]": ["Enter a number."],
          password: ["Use at least 12 characters."]
        }
      })
      expect((yield* submit(register, `email=a@b.co&${passwords}!`)).errors).toEqual({
        passwordConfirmation: ["The passwords do not match."]
      })
      expect(yield* submit(register, `email=+Ada@Example.COM&${passwords}`)).toMatchObject({
        status: 200,
        email: "ada@example.com",
        password: "correct horse"
      })
    })
  )

  it.effect("names a row's input by the index that was sent, whatever rows are blank or missing", () =>
    Effect.gen(function* () {
      const lines = Schema.Array(Schema.Struct({ qty: Int, sizes: optional(Schema.Array(Int)) }))
      const order = Route.post("/", { body: { lines }, invalid }, () => ({}))
      const typed = "lines[0][qty]=&lines[1][qty]=x&lines[17][sizes][0]=&lines[17][sizes][4]=y&lines[3][qty]=1"
      expect((yield* submit(order, typed)).errors).toEqual({
        "lines[1][qty]": ["Enter a number."],
        "lines[17][qty]": ["Fill in this field."],
        "lines[17][sizes][4]": ["Enter a number."]
      })
      const issues = [{ in: "body", path: "lines.0.qty", message: "Sold out." }] as const
      const soldOut = Route.post("/", { body: { lines }, invalid }, () => new Request.ValidationError({ issues }))
      expect((yield* submit(soldOut, "lines[0][qty]=&lines[5][qty]=1")).errors).toEqual({
        "lines[5][qty]": ["Sold out."]
      })
    })
  )

  it.effect("leaves JSON, bad parameters and other failures to the usual errors", () =>
    Effect.gen(function* () {
      const json = { email: "a@b.co", lines: [], password: "correct horse", passwordConfirmation: "" }
      expect(JSON.parse((yield* call(register, "POST", "/", { json })).text).issues).toEqual([
        { in: "body", path: "passwordConfirmation", message: "The passwords do not match." }
      ])
      const byId = Route.post("/{id}", { params: { id: Int }, invalid }, () => Option.none())
      expect((yield* call(byId, "POST", "/x", { headers: formType })).text).toContain('"in":"params"')
      expect((yield* call(byId, "POST", "/1", { headers: formType })).status).toBe(404)
      expect((yield* submit(register, "a=%")).status).toBe(400)
    })
  )

  it.effect("gets the path's parameters as the handler does", () =>
    Effect.gen(function* () {
      const reply = Route.post(
        "/{team}/{id}",
        { params: { id: Int }, body: { text: Text }, invalid: (_, { team, id }) => [team, id + 1] },
        () => ({})
      )
      const { status, text } = yield* call(reply, "POST", "/red/7", { headers: formType })
      expect([status, text]).toEqual([422, '["red",8]'])
    })
  )

  it.effect("gets the handler's ValidationError and a query's mistakes, and can use services and any response", () =>
    Effect.gen(function* () {
      class Title extends Context.Tag("Title")<Title, string>() {}
      const middleware = [Middleware.provide(Title, () => Effect.succeed("Sign in"))] as const
      const issues = [
        { in: "body", path: "user.name", message: "We know nobody of that name." },
        { in: "body", path: "", message: "Try again." }
      ] as const
      const page = (form: Form.Form) =>
        Effect.map(
          Title,
          (title) => Html.html`${title} ${form.errors["user[name]"]} ${form.errors[""]} ${form.values["user[name]"]}`
        )
      const signIn = Route.post("/", { middleware, invalid: page }, () => new Request.ValidationError({ issues }))
      expect(yield* call(signIn, "POST", "/", { body: new URLSearchParams({ "user[name]": '"><b>' }) })).toMatchObject({
        status: 422,
        headers: { "content-type": "text/html; charset=utf-8" },
        text: "Sign in We know nobody of that name. Try again. &quot;&gt;&lt;b&gt;"
      })
      const statusOf = (invalid: () => unknown) =>
        Effect.map(
          call(
            Route.get("/", { query: { n: Int }, invalid }, () => ""),
            "GET",
            "/?n=x"
          ),
          ({ status }) => status
        )
      expect(yield* statusOf(() => Response.html("again"))).toBe(422)
      expect(yield* statusOf(() => Response.redirect("/"))).toBe(302)
      expect(yield* statusOf(() => Response.error(400, "No."))).toBe(400)
      expect(yield* statusOf(() => JSON.parse("{"))).toBe(500)
    })
  )

  it.effect("speaks the language that middleware provides", () =>
    Effect.gen(function* () {
      const french = { ...Form.english, required: "Obligatoire.", custom: (text: string) => `fr: ${text}` }
      const language = Middleware.provide(Form.Messages, ({ headers }) =>
        Effect.succeed(headers["accept-language"] === "fr" ? french : Form.english)
      )
      const body = { a: Int, b: Text.pipe(Schema.filter(() => "No.")) }
      const route = Route.post("/", { middleware: [language], body, invalid }, () => ({}))
      expect((yield* submit(route, "b=x", { "accept-language": "fr" })).errors).toEqual({
        a: ["Obligatoire."],
        b: ["fr: No."]
      })
      expect((yield* submit(route, "b=x")).errors).toEqual({ a: ["Fill in this field."], b: ["No."] })
    })
  )
})

onEachDatabase("invalid", (backend) => {
  it.effect("gets a duplicate beside its field, once the transaction has rolled back", () =>
    Effect.gen(function* () {
      yield* Table.create("users", (t) => [t.id(), t.string("nick_name").unique(), t.timestamps()])
      const User = Model.make("User", { nickName: Text.pipe(Schema.maxLength(5)) })
      const page = (form: Form.Form) => Effect.map(Repo.count(User), (count) => ({ count, errors: form.errors }))
      const join = Route.post("/", { invalid: page }, ({ request }) =>
        Effect.flatMap(request.form, ({ nickName = "kit" }) =>
          Repo.transaction(Repo.create(User, { nickName: `${nickName}` }))
        )
      )
      expect((yield* submit(join, "nickName=kit")).status).toBe(200)
      expect(yield* submit(join, "nickName=kit")).toEqual({
        status: 422,
        count: 1,
        errors: { nickName: ["This is already taken."] }
      })
      expect((yield* submit(join, "other=1")).errors).toEqual({ "": ["This is already taken."] })
      expect((yield* submit(join, "nickName=too+long")).errors).toEqual({ nickName: ["This value is not valid."] })
    }).pipe(Effect.provide(Layer.provideMerge(Repo.layer, backend.layer)))
  )

  it.effect("gets a reference to a missing row, and a value that is too long for its column", () =>
    Effect.gen(function* () {
      yield* Table.create("teams", (t) => [t.id()])
      yield* Table.create("players", (t) => [t.id(), t.bigInteger("team_id").references("teams"), t.string("name", 3)])
      const body = { teamId: Int, name: Text }
      const Player = Model.make("Player", body, { timestamps: false })
      const join = Route.post("/", { body, invalid }, ({ body }) => Repo.create(Player, body))
      expect((yield* submit(join, "teamId=7&name=long")).errors).toEqual({ name: ["Use at most 3 characters."] })
      expect(yield* submit(join, "teamId=7&name=kit")).toMatchObject({ errors: { teamId: ["This does not exist."] } })
    }).pipe(Effect.provide(Layer.provideMerge(Repo.layer, backend.layer)))
  )
})

it("an e-mail address is one mailbox with a domain, and cannot hold a header", () => {
  const isEmail = (text: string) => Option.isSome(Schema.decodeOption(Form.Email)(text))
  expect(
    ["a.b+c@x.co.uk", "o'neil@x-y.io", "почта@пример.рф", "用户@例子.中国"].filter((text) => !isEmail(text))
  ).toEqual([])
  const bad = [
    "a@b",
    "a b@x.io",
    "a@x.io, b@x.io",
    "A <a@x.io>",
    "a@x.io\r\nBcc: b@x.io",
    "a..b@x.io",
    "a@-x.io",
    "a@1.2.3.4",
    // Mail refuses what could pass for an encoded word.
    "a=?b@x.io"
  ]
  expect([...bad, `${"a".repeat(65)}@x.io`, `a@${"x.".repeat(130)}io`].filter(isEmail)).toEqual([])
})

onEachServer("pages", (serve) => {
  it.scopedLive("a flash message is shown once, by the first page that asks for it", () =>
    Effect.gen(function* () {
      const app = yield* serve(
        Router.routes(
          Route.get("/set", ({ query }) => Response.redirect("/").pipe(Response.flash(`${query.text}`, "warning"))),
          Route.get("/again", () => Effect.as(Request.flash, Response.flash(Response.empty(), "next"))),
          Route.get("/other", () => "other"),
          Route.get("/", () => Effect.all([Request.flash, Request.flash]))
        )
      )
      const set = (text: string) =>
        Effect.map(app.get(`/set?text=${encodeURIComponent(text)}`), ({ cookies }) => ({
          cookie: cookies[0]!.split(";")[0]!
        }))
      const jar = yield* set("Gespeichert; «é»\n")
      expect((yield* app.get("/other", jar)).cookies).toEqual([])
      expect((yield* app.send("HEAD", "/", { headers: jar })).cookies).toEqual([])
      expect(yield* app.get("/", jar)).toMatchObject({
        json: Array(2).fill({ kind: "warning", message: "Gespeichert; «é»\n" }),
        cookies: [expect.stringMatching(/^keelson_flash=; Max-Age=0/)],
        headers: { "cache-control": "no-store" }
      })
      expect((yield* app.get("/again", jar)).cookies).toEqual([expect.stringMatching(/^keelson_flash=success\./)])
      expect((yield* app.get("/", { cookie: "keelson_flash=<b>.x" })).json).toEqual([null, null])
      const long = yield* set("😀".repeat(900))
      expect(long.cookie.length).toBeLessThan(4000)
      expect((yield* app.get("/", long)).json[0].message).toBe(`${"😀".repeat(699)}…`)
    })
  )

  it.scopedLive("csrf refuses a write from another origin, unless that is trusted or the route is exempt", () =>
    Effect.gen(function* () {
      const csrf = Middleware.csrf({
        trustedOrigins: ["https://Admin.example.com:443/"],
        except: ["/hooks/*", "/pay/{id}"]
      })
      const paths = ["/", "/hooks/{name}", "/hooks-not", "/pay/{id}", "/{team}/members/delete"]
      const app = yield* serve(
        Router.use(
          [csrf],
          paths.map((path) => Route.method("*")(path, () => "done"))
        )
      )
      const foreign = { "sec-fetch-site": "cross-site", origin: "https://other.example" }
      for (const [method, path, headers, status] of [
        ["POST", "/", {}, 200],
        ["POST", "/", { "sec-fetch-site": "same-origin", origin: "https://behind.a.proxy" }, 200],
        ["POST", "/", { "sec-fetch-site": "none" }, 200],
        ["POST", "/", { origin: app.url }, 200],
        ["POST", "/", { ...foreign, origin: "https://admin.example.com" }, 200],
        ["GET", "/", foreign, 200],
        ["POST", "/hooks/pay", foreign, 200],
        ["POST", "/pay/1", foreign, 200],
        ["POST", "/", foreign, 403],
        ["DELETE", "/", { "sec-fetch-site": "same-site", origin: app.url }, 403],
        ["PUT", "/", { "sec-fetch-site": "cross-site" }, 403],
        ["POST", "/", { origin: "http://127.0.0.1:1" }, 403],
        ["POST", "/", { origin: "null" }, 403],
        ["POST", "/", { ...foreign, origin: "http://admin.example.com" }, 403],
        ["POST", "/hooks-not", foreign, 403],
        ["POST", "/hooks/members/delete", foreign, 403]
      ] as const) {
        expect((yield* app.send(method, path, { headers })).status, JSON.stringify([method, path, headers])).toBe(
          status
        )
      }
    })
  )
})

it("csrf refuses options that would not do what they say", () => {
  expect(() => Middleware.csrf({ trustedOrigins: ["*.example.com"] })).toThrow("A trusted origin cannot be")
  expect(() => Middleware.csrf({ except: ["hooks*"] })).toThrow("/hooks/*")
  expect(() => Middleware.csrf({ trusted: [] } as never)).toThrow("unknown option")
})
