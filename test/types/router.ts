import { Context, Effect, type Layer, type Redacted, Schema } from "effect"
import type { Cache } from "keelson/cache"
import { Form, Middleware, Response, Route, Router } from "keelson/router"
import { expectTypeOf } from "vitest"

class User extends Context.Tag("User")<User, string>() {}
class Users extends Context.Tag("Users")<Users, string>() {}

type Needs<L> = L extends Layer.Layer<never, Router.RouteConflict, infer R> ? Exclude<R, Router.Router> : unknown
declare const needs: <L>(layer: L) => [Needs<L>]

Route.get("/posts/{post}/files/*", ({ params, body }) => {
  expectTypeOf(params).toEqualTypeOf<{ readonly post: string; readonly "*": string }>()
  expectTypeOf(body).toEqualTypeOf<undefined>()
})

Route.post(
  "/{a}/{b}",
  {
    params: { a: Schema.Int },
    query: { at: Schema.Date },
    headers: { "X-N": Schema.Int },
    body: Schema.Array(Schema.String)
  },
  ({ params, query, headers, body }) => {
    expectTypeOf(params).toEqualTypeOf<{ readonly a: number; readonly b: string }>()
    expectTypeOf(query).toEqualTypeOf<{ readonly at: Date }>()
    expectTypeOf(headers["X-N"]).toEqualTypeOf<number>()
    expectTypeOf(body).toEqualTypeOf<ReadonlyArray<string>>()
  }
)

// @ts-expect-error the path has no such parameter
Route.get("/{id}", ({ params }) => params.slug)
// @ts-expect-error a misspelt option
Route.get("/", { qurey: {} }, () => "")

const teamRoute = Route.get("/", { params: { team: Schema.Int } }, ({ params }) => params.team)
Router.routes(Route.group("/{team}", [teamRoute]))
// @ts-expect-error no path supplies {team}
Router.routes(teamRoute)

const response = { id: Schema.Int }
Route.get("/", { response }, () => Effect.succeedSome({ id: 1 }))
Route.get("/", { response }, () => Response.redirect("/"))
// @ts-expect-error the result does not fit the Schema
Route.get("/", { response }, () => Effect.succeed({ id: "1" }))

const signedIn = Middleware.bearer(User, () => Users)
const perUser = Middleware.rateLimit({ key: () => User })
const me = Route.get("/me", () => User)

expectTypeOf(needs(Router.routes(me))).toEqualTypeOf<[User]>()
expectTypeOf(needs(Router.use([signedIn], [me]))).toEqualTypeOf<[Users]>()
expectTypeOf(needs(Router.routes(Route.get("/", { middleware: [signedIn] }, () => User)))).toEqualTypeOf<[Users]>()
expectTypeOf(needs(Router.routes(Route.group("/", { middleware: [signedIn, perUser] }, [me])))).toEqualTypeOf<
  [Users | Cache.Cache]
>()
// Middleware that comes before the provider still needs the service.
expectTypeOf(needs(Router.routes(Route.group("/", { middleware: [perUser, signedIn] }, [me])))).toEqualTypeOf<
  [User | Users | Cache.Cache]
>()
expectTypeOf(needs(Router.routes(Route.get("/", () => Effect.addFinalizer(() => Effect.void))))).toEqualTypeOf<
  [never]
>()
expectTypeOf(needs(Router.use([(_, next) => next]))).toEqualTypeOf<[never]>()

// Generic calls that are written inline are inferred in a later pass.
const inline = Route.group("/", { middleware: [Middleware.rateLimit(), signedIn] }, [
  Route.get(
    "/",
    {
      middleware: [Middleware.make((_, next) => next), Middleware.jsonOnly()],
      query: { page: Schema.optionalWith(Schema.Int, { default: () => 1 }), q: Schema.String }
    },
    ({ query }) => Effect.as(User, expectTypeOf(query).toEqualTypeOf<{ readonly page: number; readonly q: string }>())
  )
])
expectTypeOf(needs(Router.routes(inline))).toEqualTypeOf<[Users | Cache.Cache]>()

const inlineProvider = Route.get(
  "/",
  { middleware: [Middleware.provide(User, () => Users), Middleware.rateLimit({ limit: 1 })] },
  () => User
)
expectTypeOf(needs(Router.routes(inlineProvider))).toEqualTypeOf<[Users | Cache.Cache]>()
expectTypeOf(needs(Router.use([Middleware.rateLimit()]))).toEqualTypeOf<[Cache.Cache]>()
expectTypeOf(needs(Router.use([Middleware.bearer(User, Effect.succeed)], [me]))).toEqualTypeOf<[never]>()
expectTypeOf(needs(Router.use([Middleware.make((_, next) => Effect.zipRight(Users, next))]))).toEqualTypeOf<[Users]>()
expectTypeOf(needs(Router.use([(_, next) => Effect.zipRight(Users, next)]))).toEqualTypeOf<[Users]>()

// A handler keeps its requirements in every branch, and inside the routes of a group.
const branching = Router.routes(
  Route.group("/", [
    Route.get("/a", ({ query }) => (query.a ? User : "nobody")),
    Route.get("/b", { response }, () =>
      Effect.gen(function* () {
        return { id: (yield* Users).length }
      })
    )
  ])
)
expectTypeOf(needs(branching)).toEqualTypeOf<[User | Users]>()

declare const KnownName: Schema.Schema<string, string, Users>
expectTypeOf(needs(Router.routes(Route.post("/", { body: { name: KnownName } }, () => "")))).toEqualTypeOf<[Users]>()

class Notes extends Effect.Service<Notes>()("Notes", {
  succeed: { index: () => Users, store: Route.action({ body: { text: Schema.String } }, () => User) }
}) {}
expectTypeOf(needs(Router.routes(Route.resource("/notes", Notes)))).toEqualTypeOf<[Notes | User | Users]>()

// A form's page has requirements as its handler has, and the ready Schemas keep the types of their fields.
const signUp = Route.post(
  "/",
  { body: Form.withConfirmedPassword({ email: Form.Email }), invalid: (form) => Effect.as(User, form.values.email) },
  ({ body }) => {
    expectTypeOf(body.email).toEqualTypeOf<string>()
    expectTypeOf(body.password).toEqualTypeOf<Redacted.Redacted>()
    return Users
  }
)
expectTypeOf(needs(Router.routes(signUp))).toEqualTypeOf<[User | Users]>()
expectTypeOf(needs(Router.use([signedIn], [signUp]))).toEqualTypeOf<[Users]>()
