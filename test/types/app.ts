import * as Command from "@effect/cli/Command"
import { Context, Effect, Layer } from "effect"
import { App, Cache, Job, Migration, Queue, Route, Router } from "keelson"
import { Testing } from "keelson/testing"

class Mailer extends Context.Tag("Mailer")<Mailer, { readonly send: Effect.Effect<void> }>() {}
const mailer = Layer.succeed(Mailer, { send: Effect.void })
const send = Effect.flatMap(Mailer, ({ send }) => send)

const Routes = Router.routes(Route.post("/", () => Effect.zipRight(Cache.flush, send)))
const Handler = Queue.handle(Job.make("Mail"), () => send)

export const wiring = () => {
  App.run(Layer.provide(Layer.merge(Routes, Handler), mailer))
  App.run(App.make(Layer.provideMerge(Routes, mailer)), { onListen: () => send })
  // @ts-expect-error nobody provides Mailer to the route
  App.run(Routes)
  // @ts-expect-error nor to the job's handler
  App.make(Layer.merge(Layer.provide(Routes, mailer), Handler))
  // @ts-expect-error nor to the hook
  App.run(Layer.empty, { onListen: () => send })
  // @ts-expect-error nor to the migration
  App.make(Layer.empty, { migrations: [Migration.make("mail", { up: send })] })
  // @ts-expect-error nor in a test
  Testing.layer(Routes)
  // @ts-expect-error there is no such role
  App.run(Layer.empty, { roles: ["workers"] })
}

const usesMailer = Command.make("mail", {}, () => Effect.asVoid(Mailer))
App.make(mailer, { seed: Mailer, commands: [usesMailer] })
// @ts-expect-error: the app does not provide what the command needs
App.make(Layer.empty, { commands: [usesMailer] })
// @ts-expect-error: the app does not provide what the seed needs
App.make(Layer.empty, { seed: Mailer })
