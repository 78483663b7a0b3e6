import { get, type IncomingMessage } from "node:http"
import { Context, Effect, Layer } from "effect"
import { createParser, type EventSourceMessage } from "eventsource-parser"
import { Sse } from "keelson/broadcast"
import { Router, Server } from "keelson/router"
import { eventually } from "../support/eventually.js"

/** Serves routes on a free port until the scope closes, and gives the URL. */
export const serve = <E, R>(routes: Layer.Layer<never, E, R>, options: Server.Options = {}) =>
  Layer.merge(routes, Server.layerWith({ port: 0, ...options })).pipe(
    Layer.provide(Router.layer),
    Layer.build,
    Effect.map((context) => Context.get(context, Server.Server).url)
  )

export const untilConnections = (count: number) => eventually(Effect.map(Sse.connections, (open) => open === count))

/** A client on a real socket, once it has the headers. */
export const connect = (url: string, headers: Record<string, string> = {}) =>
  Effect.acquireRelease(
    Effect.promise(
      () =>
        new Promise<IncomingMessage>((resolve, reject) =>
          get(url, { headers: { connection: "keep-alive", ...headers }, agent: false }, resolve).on("error", reject)
        )
    ),
    (response) => Effect.sync(() => response.destroy())
  ).pipe(
    Effect.map((response) => {
      const events: Array<EventSourceMessage> = []
      const parser = createParser({ onEvent: (event) => events.push(event) })
      let text = ""
      response.setEncoding("utf8").on("error", () => {})
      response.on("data", (chunk: string) => {
        text += chunk
        parser.feed(chunk)
      })
      const until = <A>(check: () => A) => eventually(Effect.sync(check), () => `${check} after:\n${text.slice(-500)}`)
      const received = (count: number) => until(() => events.length >= count && events)
      return {
        response,
        events,
        text: () => text,
        until,
        /** The name and parsed data of every event, once there are `count`. */
        received: (count: number) =>
          Effect.map(received(count), () => events.map(({ event, data }) => [event, JSON.parse(data)])),
        /** What a browser would send as `Last-Event-ID`: the id of the last whole frame that had one. */
        cursor: until(() => [...text.slice(0, text.lastIndexOf("\n\n") + 1).matchAll(/^id: (.*)\n/gm)].at(-1)?.[1]),
        closed: until(() => response.closed),
        close: Effect.sync(() => response.destroy())
      }
    })
  )
