// Stacks as apps write them: each middleware needs some of what those before it provide, and some of the app's services.
import { Context, Effect, Layer, Option, Schema } from "effect"
import { App, type Cache, Jwt, Middleware, Model, Queue, Repo, Response, Route, Router } from "keelson"
import { expectTypeOf } from "vitest"

const User = Model.make("User", { name: Schema.String, teamId: Schema.Int })
const Team = Model.make("Team", { name: Schema.String })
class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, { readonly teamId: number }>() {}
class Tenant extends Context.Tag("Tenant")<Tenant, { readonly name: string }>() {}
class Plan extends Context.Tag("Plan")<Plan, string>() {}
class Billing extends Context.Tag("Billing")<Billing, { readonly planOf: (team: string) => string }>() {}

type Needs<L> = L extends Layer.Layer<never, Router.RouteConflict, infer R> ? Exclude<R, Router.Router> : unknown
declare const needs: <L>(layer: L) => [Needs<L>]

const tokens = Jwt.make({ claims: Schema.Struct({ id: Schema.Int }), key: "" })
const signedIn = Middleware.jwt(CurrentUser, tokens, ({ id }) => Repo.findOrFail(User, id))
const teamOfUser = Effect.flatMap(CurrentUser, ({ teamId }) => Repo.findOrFail(Team, teamId))
const inTenant = Middleware.provide(Tenant, () => teamOfUser)
const onPlan = Middleware.provide(Plan, () =>
  Effect.gen(function* () {
    yield* CurrentUser
    return (yield* Billing).planOf((yield* Tenant).name)
  })
)
const activeTeam = Middleware.make((_, next) =>
  Effect.gen(function* () {
    return (yield* teamOfUser).name === "" ? Response.error(403, "The team is closed.") : yield* next
  })
)
const perTeam = Middleware.rateLimit({ key: () => Effect.map(teamOfUser, ({ name }) => name) })
const teamKey = Middleware.bearer(Tenant, () => teamOfUser)
const teamToken = Middleware.jwt(Tenant, tokens, () => teamOfUser)
const home = Route.get("/", () => Effect.all([CurrentUser, Tenant]))
const me = Route.get("/me", () => CurrentUser)

expectTypeOf(inTenant).toEqualTypeOf<Middleware.Middleware<Tenant, CurrentUser | Repo.Repo>>()
expectTypeOf(needs(Router.use([signedIn, inTenant], [home]))).toEqualTypeOf<[Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, activeTeam], [me]))).toEqualTypeOf<[Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, teamKey], [home]))).toEqualTypeOf<[Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, teamToken], [home]))).toEqualTypeOf<[Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, perTeam], [me]))).toEqualTypeOf<[Repo.Repo | Cache.Cache]>()
expectTypeOf(needs(Router.use([signedIn, Middleware.documented(inTenant, {})], [home]))).toEqualTypeOf<[Repo.Repo]>()

// The same stack on a route, in a group, across nested groups, and on a controller's action.
const onRoute = Route.get("/", { middleware: [signedIn, inTenant, onPlan] }, () => Effect.all([Tenant, Plan]))
expectTypeOf(needs(Router.routes(onRoute))).toEqualTypeOf<[Repo.Repo | Billing]>()
const inGroup = Route.group("/", { middleware: [signedIn, inTenant, activeTeam, perTeam] }, [home])
expectTypeOf(needs(Router.routes(inGroup))).toEqualTypeOf<[Repo.Repo | Cache.Cache]>()
const nested = Route.group("/api", { middleware: [Middleware.requestLog(), signedIn] }, [
  me,
  Route.group("/team", { middleware: [inTenant] }, [
    Route.post("/", { middleware: [onPlan], body: { name: Schema.String } }, () => Effect.zip(Plan, Queue.Queue))
  ])
])
expectTypeOf(needs(Router.routes(nested))).toEqualTypeOf<[Repo.Repo | Billing | Queue.Queue]>()
class Teams extends Effect.Service<Teams>()("Teams", {
  succeed: { index: Route.action({ middleware: [inTenant] }, () => Tenant) }
}) {}
expectTypeOf(needs(Router.use([signedIn], [Route.resource("/teams", Teams)]))).toEqualTypeOf<[Repo.Repo | Teams]>()

// Written inline, and kept in a constant.
const inline = Route.group(
  "/",
  {
    middleware: [
      Middleware.bearer(CurrentUser, (token) => Effect.flatten(Repo.find(User, Number(token)))),
      Middleware.provide(Tenant, () => teamOfUser),
      Middleware.make((_, next) => Effect.zipRight(Effect.all([Tenant, Billing]), next)),
      Middleware.rateLimit({ key: () => Effect.as(Effect.all([Tenant, Billing]), "") }),
      Middleware.rateLimit(),
      Middleware.timeout("5 seconds")
    ]
  },
  [home]
)
expectTypeOf(needs(Router.routes(inline))).toEqualTypeOf<[Repo.Repo | Billing | Cache.Cache]>()
const member = [signedIn, inTenant] as const
expectTypeOf(needs(Router.use([...member, onPlan], [home]))).toEqualTypeOf<[Repo.Repo | Billing]>()

// Middleware that a function makes, that opens a transaction or a scope, or that has its type written out.
const withPlan = (plan: string) =>
  Middleware.make((_, next) =>
    Effect.flatMap(Effect.zipLeft(Plan, Billing), (own) => (own === plan ? next : Option.none()))
  )
const atomic = Middleware.make((_, next) => Repo.transaction(Effect.zipRight(CurrentUser, next)))
const leased = Middleware.provide(Tenant, () => Effect.acquireRelease(teamOfUser, () => Effect.void))
const byHand: Middleware.Middleware<Tenant, CurrentUser | Repo.Repo> = (_, next) =>
  Effect.provideServiceEffect(next, Tenant, teamOfUser)
expectTypeOf(needs(Router.use([...member, onPlan, withPlan("pro")]))).toEqualTypeOf<[Repo.Repo | Billing]>()
expectTypeOf(needs(Router.use([signedIn, atomic, leased], [home]))).toEqualTypeOf<[Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, byHand], [home]))).toEqualTypeOf<[Repo.Repo]>()

App.run(Layer.mergeAll(Router.use([Middleware.requestLog()]), Router.routes(inGroup)))

// Wrong stacks still leave the service open.
expectTypeOf(needs(Router.use([inTenant, signedIn], [home]))).toEqualTypeOf<[CurrentUser | Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, onPlan], [me]))).toEqualTypeOf<[Tenant | Billing | Repo.Repo]>()
expectTypeOf(needs(Router.use([signedIn, activeTeam], [home]))).toEqualTypeOf<[Tenant | Repo.Repo]>()
// @ts-expect-error nothing provides the user before `inTenant`
App.run(Router.use([inTenant, signedIn], [home]))
