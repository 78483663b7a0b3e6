// Ways of calling that the first release accepted, and that a new parameter or overload can break.
import { Context, Effect, Layer, Schema } from "effect"
import {
  App,
  Broadcaster,
  Cache,
  Database,
  EventBus,
  Model,
  type Query,
  Queue,
  Repo,
  Route,
  Router,
  Scheduler
} from "keelson"
import { Testing } from "keelson/testing"

const Post = Model.make("Post", { title: Schema.String })

// `Effect.fn` passes the function's own arguments on to each step after the body.
export const byKey: (id: number) => Repo.Operation<number> = Effect.fn("byKey")(function* (id: number) {
  return id + (yield* Repo.count(Post))
}, Repo.transaction)
export const byInput = Effect.fn("byInput")(function* (input: { title: string }) {
  return yield* Repo.create(Post, input)
}, Repo.transaction)
export const piped: Repo.Operation<number> = Repo.count(Post).pipe(Repo.transaction)
export const each = Effect.forEach([Repo.count(Post)], Repo.transaction)

declare const events: ReadonlyArray<Broadcaster.Broadcastable>
export const sent = Effect.forEach(events, Broadcaster.event)

const Routes = Router.routes(Route.get("/", () => Repo.count(Post)))
export const app = Routes.pipe(App.make)
export const tested = Routes.pipe(Testing.layer)
export const anyApp = <A, E, R extends App.Services>(layer: Layer.Layer<A, E, R>) => Testing.layer(App.make(layer))

export const drivers: Effect.Effect<ReadonlyArray<string>, never, Cache.Cache | Broadcaster.Broadcaster> = Effect.gen(
  function* () {
    return [(yield* Cache.Cache).driver, (yield* Broadcaster.Broadcaster).driver]
  }
)
export const mapped: Effect.Effect<string, never, Cache.Cache> = Effect.map(Cache.Cache, ({ driver }) => driver)
export const mocked = Layer.mock(Cache.Cache, { driver: "custom" })
export const driverOf = (cache: Cache.Cache): string => cache.driver
export const driverIn = (context: Context.Context<Broadcaster.Broadcaster>): string =>
  Context.get(context, Broadcaster.Broadcaster).driver

const byHand: Layer.Layer<App.Services, unknown> = Layer.mergeAll(
  Router.layer,
  EventBus.layer,
  Scheduler.layer,
  Repo.layer,
  Cache.layer,
  Broadcaster.layer
).pipe(Layer.provideMerge(Queue.layer), Layer.provideMerge(Database.layer))
const annotated: Layer.Layer<never, unknown, App.Services> = App.make(Routes)
export const whole: ReadonlyArray<Layer.Layer<never, unknown>> = [
  Layer.provide(annotated, byHand),
  Layer.provide(App.make<never, unknown>(annotated), byHand)
]
export const provided: ReadonlyArray<Layer.Layer<App.Services, unknown>> = [App.layer, App.layerTest]

export const keyOf = <D extends Query.Definition, V extends Model.Fields>(model: Model.Model<D, V>): D["key"] =>
  model.primaryKey
export const keys: ReadonlyArray<string> = [keyOf(Post), keyOf(Post.unguarded)]
export const resource = <D extends Query.Definition>(model: Model.Of<D>) => ({
  find: (key: Model.Key<D>) => Repo.find(model, key),
  update: (row: D["row"], changes: Model.Changes<D>) => Repo.update(model, row, changes),
  delete: (row: D["row"] | Model.Key<D>) => Repo.delete(model, row)
})
