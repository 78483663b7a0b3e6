// Ways of calling that the first release accepted, and that a new parameter or overload can break.
import { Effect, Layer, Schema } from "effect"
import { App, Broadcaster, Cache, Model, Repo, Route, Router } from "keelson"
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
