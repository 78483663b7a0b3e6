import { type ConfigError, Context, Effect, Layer, Metric } from "effect"
import { setLocalPort } from "../base/localPort.js"
import type { ListenError } from "./errors.js"
import { listen } from "./node/listen.js"
import { type Options, readServerSettings, urlOf } from "./node/settings.js"
import { type Router, requireState } from "./service.js"
import { openConnections } from "./serving/observe.js"

export { ListenError } from "./errors.js"
export type { Options } from "./node/settings.js"

/** A listening HTTP server. */
export interface Server {
  /** Such as `http://127.0.0.1:3000`, with the port that was really taken. */
  readonly url: string
  readonly port: number
}

export const Server: Context.Tag<Server, Server> = Context.GenericTag("keelson/Server")

/** When the layer closes, the server stops accepting, ends open streams, and gives requests the grace period. */
export const layerWith = (options: Options): Layer.Layer<Server, ConfigError.ConfigError | ListenError, Router> =>
  Layer.scoped(
    Server,
    Effect.gen(function* () {
      const router = yield* requireState("Server.layer")
      const settings = yield* readServerSettings(options)
      const port = yield* listen(router, settings)
      yield* setLocalPort(port)
      return { port, url: urlOf(settings.host, port) }
    })
  )

/** How many connections this process's servers have open. */
export const connections: Effect.Effect<number> = Effect.map(Metric.value(openConnections), ({ value }) => value)

/** The server that the settings describe. */
export const layer: Layer.Layer<Server, ConfigError.ConfigError | ListenError, Router> = layerWith({})
