import type { AddressInfo } from "node:net"
import { type ConfigError, Context, Data, type Duration, Effect, Layer, Metric } from "effect"
import { graceMillis, integer, millis, setting, size, text } from "../base/settings.js"
import { listen } from "./node/listen.js"
import { openConnections } from "./observe.js"
import { Router } from "./Router.js"

/** A listening HTTP server. */
export interface Server {
  /** Such as `http://127.0.0.1:3000`, with the port that was really taken. */
  readonly url: string
  readonly port: number
}

export const Server: Context.Tag<Server, Server> = Context.GenericTag("keelson/Server")

const advice: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is in use. Stop what is using it, or set PORT to another",
  EACCES: "this user may not use the port. Set PORT to one above 1023",
  EADDRNOTAVAIL: "the address is not one of this machine's. Change HOST",
  ENOTFOUND: "the host name is unknown. Change HOST"
}

/** The server could not take its port. `code` is the system's, such as `EADDRINUSE`. */
export class ListenError extends Data.TaggedError("ListenError")<{
  readonly host: string
  readonly port: number
  readonly code: string
}> {
  override get message(): string {
    return `Cannot listen on ${this.host}:${this.port}: ${advice[this.code] ?? this.code}.`
  }
}

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `HOST`. Default `127.0.0.1`. */
  readonly host?: string | undefined
  /** `PORT`. Default 3000; 0 takes a free one. */
  readonly port?: number | undefined
  /** `HTTP_MAX_CONNECTIONS`: any more get a 503. Default 20,000. */
  readonly maxConnections?: number | undefined
  /** `HTTP_MAX_HEADER_SIZE`: the URL and headers together, in bytes. Default 16 KB. */
  readonly maxHeaderSize?: number | undefined
  /** `HTTP_HEADERS_TIMEOUT`: the time to send the headers. Default 10 seconds. */
  readonly headersTimeout?: Duration.DurationInput | undefined
  /** `HTTP_KEEP_ALIVE_TIMEOUT`: how long an idle connection stays. Default 65 seconds, longer than most proxies'. */
  readonly keepAliveTimeout?: Duration.DurationInput | undefined
  /** `HTTP_SEND_TIMEOUT`: how long a client may take nothing of a waiting response. Default 60 seconds. */
  readonly sendTimeout?: Duration.DurationInput | undefined
  /** `SHUTDOWN_GRACE`: how long running requests get to finish when the layer closes. Default 10 seconds. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
}

/** When the layer closes, the server stops accepting, ends open streams, and gives requests the grace period. */
export const layerWith = (options: Options): Layer.Layer<Server, ConfigError.ConfigError | ListenError, Router> =>
  Layer.scoped(
    Server,
    Effect.gen(function* () {
      const { core } = yield* Router
      const config = yield* Effect.all({
        host: setting("HOST", text, "127.0.0.1", options.host),
        port: setting("PORT", integer(0, 65535), 3000, options.port),
        maxConnections: setting("HTTP_MAX_CONNECTIONS", integer(1), 20_000, options.maxConnections),
        maxHeaderSize: setting("HTTP_MAX_HEADER_SIZE", size(), 16 * 1024, options.maxHeaderSize),
        headersTimeout: setting("HTTP_HEADERS_TIMEOUT", millis(), 10_000, options.headersTimeout),
        keepAliveTimeout: setting("HTTP_KEEP_ALIVE_TIMEOUT", millis(), 65_000, options.keepAliveTimeout),
        sendTimeout: setting("HTTP_SEND_TIMEOUT", millis(), 60_000, options.sendTimeout),
        grace: graceMillis(options.shutdownGrace)
      })
      const { host } = config
      const server = yield* Effect.mapError(
        listen(core, config),
        (error) => new ListenError({ host, port: config.port, code: error.code ?? error.message })
      )
      const { port } = server.address() as AddressInfo
      const reachable = host === "0.0.0.0" || host === "::" ? "localhost" : host
      return { port, url: `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}` }
    })
  )

/** How many connections this process's servers have open. */
export const connections: Effect.Effect<number> = Effect.map(Metric.value(openConnections), ({ value }) => value)

/** The server that the settings describe. */
export const layer: Layer.Layer<Server, ConfigError.ConfigError | ListenError, Router> = layerWith({})
