// Right programs that the plain-worded checks of results and wiring must go on accepting.
import { Context, Effect, Layer, Option, pipe, Schema } from "effect"
import { App, Response, Route, Router } from "keelson"
import { expectTypeOf } from "vitest"

class Users extends Context.Tag("Users")<Users, string>() {}

const response = { state: Schema.Literal("open", "shut"), at: Schema.Tuple(Schema.Int, Schema.Int) }

Route.get("/", { response }, () => ({ state: "open", at: [1, 2], extra: true }) as const)
Route.get("/", { response }, () => Effect.succeed({ state: "open", at: [1, 2] }))
Route.get("/", { response }, () =>
  Effect.gen(function* () {
    return { state: "open", at: [1, (yield* Users).length] }
  })
)
class Teams extends Context.Tag("Teams")<Teams, string>() {}
const branches = Route.get("/", { response: Schema.String }, ({ query }) => {
  if (query.a) return Response.empty()
  if (query.b) return Effect.map(Teams, String)
  return query.c ? "text" : Effect.map(Users, String)
})
expectTypeOf(branches).toEqualTypeOf<Route.Route<Users | Teams>>()
Route.get("/", { response }, async ({ query }) =>
  query.a ? Response.empty() : { state: "open" as const, at: [1, 2] as const }
)
Route.get("/", { response }, () => Option.none())
Route.get("/", { response }, () => Effect.fail("no"))
Route.get("/", { response }, () => JSON.parse("{}"))
Route.get("/", { response: Schema.Void }, () => {})
expectTypeOf(
  Route.get("/", { response: { name: Schema.String } }, ({ query }) =>
    query.a ? Effect.all({ name: Users }) : Option.none()
  )
).toEqualTypeOf<Route.Route<Users>>()
// @ts-expect-error nothing is returned
Route.get("/", { response }, () => {})
// @ts-expect-error one branch does not fit
Route.action({ response: Schema.Int }, ({ query }) => (query.a ? 1 : "1"))

export const bounded = <A extends { readonly id: number }>(load: Effect.Effect<A, never, Users>) =>
  Route.get("/", { response: { id: Schema.Int } }, () => load)
expectTypeOf(bounded(Effect.succeed({ id: 1 }))).toEqualTypeOf<Route.Route<Users>>()

export const described = <A, I>(schema: Schema.Schema<A, I>, load: Effect.Effect<A>) =>
  Route.get("/", { response: schema }, () => load)

export const start = <A, R extends App.Services>(app: Layer.Layer<A, never, R>) => App.run(App.make(app))

const Provided = Layer.merge(Router.routes(Route.get("/", () => "")), Layer.succeed(Users, ""))
expectTypeOf<Layer.Layer.Success<typeof piped>>().toEqualTypeOf<Users>()
const piped = pipe(Provided, App.make)
export const stated = App.make<Users, Router.RouteConflict>(Provided)
