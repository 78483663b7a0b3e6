import { Config, Context, Effect, type Layer } from "effect"
import { type Cache, Dashboard, type Queue, type Router, type Scheduler } from "keelson"
import { expectTypeOf } from "vitest"

class Admins extends Context.Tag("Admins")<Admins, ReadonlySet<string>>() {}

type Needs<R> = Layer.Layer<
  never,
  Router.RouteConflict,
  Router.Router | Queue.Queue | Scheduler.Scheduler | Cache.Cache | R
>

expectTypeOf(Dashboard.routes({ authorize: ({ ip }) => ip === "127.0.0.1" })).toEqualTypeOf<Needs<never>>()
expectTypeOf(Dashboard.routes({ authorize: Dashboard.token(Config.redacted("TOKEN")) })).toEqualTypeOf<Needs<never>>()
expectTypeOf(Dashboard.routes({ authorize: ({ ip }) => Effect.map(Admins, (all) => all.has(ip)) })).toEqualTypeOf<
  Needs<Admins>
>()

// @ts-expect-error: there is no rule
Dashboard.routes({ path: "/ops" })
// @ts-expect-error: a rule answers yes or no
Dashboard.routes({ authorize: ({ cookies }) => cookies.session })
