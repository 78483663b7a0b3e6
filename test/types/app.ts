import * as Command from "@effect/cli/Command"
import { Context, Effect, Layer } from "effect"
import {
  App,
  Broadcaster,
  Cache,
  Database,
  EventBus,
  Job,
  Mail,
  Migration,
  Queue,
  Repo,
  Route,
  Router,
  Scheduler
} from "keelson"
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

const byHand = Layer.mergeAll(
  Router.layer,
  EventBus.layer,
  Scheduler.layer,
  Repo.layer,
  Cache.layer,
  Broadcaster.layer
).pipe(Layer.provideMerge(Queue.layer), Layer.provideMerge(Database.layer))
const mails = Router.routes(Route.post("/", () => Mail.send({ to: "a@example.com", subject: "Hi", text: "Hi" })))

export const onServicesBuiltByHand: ReadonlyArray<Layer.Layer<never, unknown>> = [
  Layer.provide(App.make(Layer.provide(Routes, mailer)), byHand),
  Layer.provide(App.make(Layer.empty), byHand),
  // @ts-expect-error: nobody provides Mail
  Layer.provide(App.make(mails), byHand)
]
