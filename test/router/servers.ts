import { createServer } from "node:http"
import { type AddressInfo, connect } from "node:net"
import * as HttpServer from "@effect/platform/HttpServer"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { describe } from "@effect/vitest"
import { Context, Effect, Layer, type Scope } from "effect"
import { Router, Server } from "keelson/router"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"

/** A socket for what `fetch` cannot send. */
export const rawSocket = (port: number, ...first: Array<string | Uint8Array>) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      let text = ""
      const socket = connect(port, "127.0.0.1").on("error", () => {})
      socket.setEncoding("utf8").on("data", (chunk) => {
        text += chunk
      })
      for (const piece of first) socket.write(piece)
      const until = <A>(check: () => A) =>
        eventually(Effect.sync(check), () => `${check} after:\n${text.slice(0, 500)}`)
      return {
        socket,
        /** Everything so far, once it matches. */
        received: (pattern: RegExp) => until(() => pattern.test(text) && text),
        closed: Effect.map(
          until(() => socket.closed),
          () => text
        )
      }
    }),
    ({ socket }) => Effect.sync(() => socket.destroy())
  )

export const head = (line: string, ...headers: Array<string>) =>
  `${[`${line} HTTP/1.1`, "Host: localhost", ...headers].join("\r\n")}\r\n\r\n`

export const clientOf = (port: number) => {
  const url = `http://127.0.0.1:${port}`
  const send = (method: string, path: string, init: RequestInit = {}) =>
    Effect.promise(async (signal) => {
      const response = await fetch(url + path, { method, redirect: "manual", signal, ...init })
      const text = await response.text()
      const headers = Object.fromEntries(response.headers)
      const json: any = text !== "" && headers["content-type"]?.includes("json") ? JSON.parse(text) : undefined
      return { status: response.status, headers, cookies: response.headers.getSetCookie(), text, json }
    })
  return {
    url,
    send,
    get: (path: string, headers: Record<string, string> = {}) => send("GET", path, { headers }),
    /** A form brings its own Content-Type, and anything else is called JSON. */
    post: (
      path: string,
      body: string | Uint8Array | FormData | URLSearchParams,
      headers: Record<string, string> = {}
    ) => {
      const isForm = body instanceof FormData || body instanceof URLSearchParams
      return send("POST", path, {
        body: body as BodyInit,
        headers: { ...(!isForm && { "content-type": "application/json" }), ...headers }
      })
    },
    raw: (...first: Array<string | Uint8Array>) => rawSocket(port, ...first)
  }
}

type Listen = (options: Server.Options) => Effect.Effect<number, unknown, Router.Router | Scope.Scope>

const lean: Listen = (options) =>
  Effect.map(
    Layer.build(Server.layerWith({ port: 0, shutdownGrace: 0, ...options })),
    (context) => Context.get(context, Server.Server).port
  )

const stock: Listen = () =>
  Effect.gen(function* () {
    const server = createServer()
    const http = yield* Layer.build(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 }))
    yield* Layer.build(Layer.provide(HttpServer.serve(yield* Router.toHttpApp), Layer.succeedContext(http)))
    yield* Effect.addFinalizer(() => Effect.sync(() => server.closeAllConnections()))
    return (server.address() as AddressInfo).port
  })

const serveOn =
  (listen: Listen) =>
  <E, R>(routes: Layer.Layer<never, E, R>, options: Router.Options & Server.Options = {}) =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const router = yield* Layer.build(Layer.provideMerge(routes, Router.layerWith(options)))
      const port = yield* listen(options).pipe(Effect.provide(router), Effect.provide(logs.layer))
      return { ...clientOf(port), logs: logs.lines }
    })

/** Serves routes on Keelson's own server until the scope closes, and gives a client. */
export const serveLean = serveOn(lean)

/** Declares a suite once for each server. */
export const onEachServer = (title: string, suite: (serve: typeof serveLean) => void) => {
  describe(`${title} on the lean server`, () => suite(serveLean))
  describe(`${title} on NodeHttpServer`, () => suite(serveOn(stock)))
}
