// Browsers that each follow a query of their own through `Sse.live`, and all reconnect together.
import { fork } from "node:child_process"
import { Context, Effect, Exit, Layer, Schema, Scope } from "effect"
import { Sse } from "keelson/broadcast"
import { Repo } from "keelson/repo"
import { Route, Router, Server } from "keelson/router"
import { reply } from "../harness/compare.js"
import { type Contender, liveHeap, percentile } from "../harness/measure.js"
import { type DatabaseName, openChat } from "./app.js"
import type { Report } from "./crowd.js"

export const reconnect = async (database: DatabaseName, clients: number): Promise<Contender> => {
  const { Message, runtime, inRoom, close } = await openChat(database, clients)
  const params = { id: Schema.Int }
  const routes = Router.routes(
    Route.get("/rooms/{id}", { params }, ({ params }) => Sse.live(inRoom(params.id))),
    Route.get("/messages/{id}", { params }, ({ params }) => Repo.findOrFail(Message, params.id))
  )
  const scope = Effect.runSync(Scope.make())
  const served = Server.layerWith({ host: "127.0.0.1", port: 0 }).pipe(
    Layer.provide(routes),
    Layer.provide(Router.layer)
  )
  const { port } = Context.get(await runtime.runPromise(Layer.buildWithScope(served, scope)), Server.Server)
  const crowd = fork(new URL("crowd.ts", import.meta.url))
  const baseline = liveHeap()
  return {
    round: async () => {
      const start = performance.now()
      crowd.send({ port, clients })
      const { served, retries, waitsMillis } = (await reply(crowd, "The clients' process")) as Report
      const seconds = (performance.now() - start) / 1000
      const extra = {
        "a request's median ms": percentile(waitsMillis, 0.5),
        "p99 ms": percentile(waitsMillis, 0.99),
        "longest ms": percentile(waitsMillis, 1),
        "connections tried again": retries,
        "heap KB a query with its connection": (liveHeap() - baseline) / clients / 1000
      }
      return { rate: clients / seconds, proof: served, extra }
    },
    close: async () => {
      crowd.disconnect()
      await runtime.runPromise(Scope.close(scope, Exit.void))
      await close()
    }
  }
}
