// Each server has a route `/<name>/{id}` for every name. Peers are set up as their own getting-started pages show.
import { once } from "node:events"
import { createServer, type Server } from "node:http"
import type { AddressInfo } from "node:net"
import type { Listening } from "./load.js"

/** Loads a library, and gives the function that serves the routes with it. */
export type Setup = () => Promise<(names: ReadonlyArray<string>) => Promise<Listening>>

const host = "127.0.0.1"

const answer = (resource: string, id: string | undefined) => ({ resource, id, title: "Hello, world", published: true })

const listening = async (server: Server): Promise<Listening> => {
  if (!server.listening) await once(server, "listening")
  return { port: (server.address() as AddressInfo).port, close: () => server.close() }
}

/** `deferred` handlers return an Effect, which needs a fiber, as one that uses a service does. */
const keelson =
  (deferred: boolean): Setup =>
  async () => {
    const { Effect, Layer, ManagedRuntime } = await import("effect")
    const { Route, Router, Server } = await import("keelson/router")
    return async (names) => {
      const routes = names.map((name) =>
        Route.get(`/${name}/{id}`, ({ params }) =>
          deferred ? Effect.sync(() => answer(name, params.id)) : answer(name, params.id)
        )
      )
      const runtime = ManagedRuntime.make(
        Server.layerWith({ host, port: 0 }).pipe(Layer.provide(Router.routes(...routes)), Layer.provide(Router.layer))
      )
      const { port } = await runtime.runPromise(Server.Server)
      return { port, close: () => runtime.dispose() }
    }
  }

const fastify =
  (deferred: boolean): Setup =>
  async () => {
    const { default: Fastify } = await import("fastify")
    const text = { type: "string" }
    // Fastify recommends a response schema, from which it compiles a faster serialiser.
    const properties = { resource: text, id: text, title: text, published: { type: "boolean" } }
    const schema = { response: { 200: { type: "object", properties } } }
    return async (names) => {
      const app = Fastify()
      for (const name of names) {
        app.get<{ Params: { id: string } }>(
          `/${name}/:id`,
          { schema },
          deferred ? async ({ params }) => answer(name, params.id) : ({ params }) => answer(name, params.id)
        )
      }
      await app.listen({ host, port: 0 })
      return listening(app.server)
    }
  }

const nodeHttp: Setup = async () => (names) => {
  const known = new Set(names)
  const server = createServer((request, response) => {
    const [, name = "", id] = request.url!.split("/")
    if (!known.has(name)) return response.writeHead(404).end()
    const body = JSON.stringify(answer(name, id))
    response.writeHead(200, { "content-type": "application/json", "content-length": Buffer.byteLength(body) }).end(body)
  })
  return listening(server.listen(0, host))
}

const hono: Setup = async () => {
  const { Hono } = await import("hono")
  const { serve } = await import("@hono/node-server")
  return (names) => {
    const app = new Hono()
    for (const name of names) app.get(`/${name}/:id`, (c) => c.json(answer(name, c.req.param("id"))))
    return listening(serve({ fetch: app.fetch, hostname: host, port: 0 }) as Server)
  }
}

const express: Setup = async () => {
  // @ts-expect-error Express ships no types
  const { default: Express } = await import("express")
  return (names) => {
    const app = Express()
    for (const name of names) {
      app.get(`/${name}/:id`, (request: any, response: any) => response.json(answer(name, request.params.id)))
    }
    return listening(app.listen(0, host))
  }
}

const platform: Setup = async () => {
  const { Effect, Layer, ManagedRuntime } = await import("effect")
  const { HttpRouter, HttpServer, HttpServerResponse } = await import("@effect/platform")
  const NodeHttpServer = await import("@effect/platform-node/NodeHttpServer")
  return async (names) => {
    const handler = (name: string) =>
      Effect.map(HttpRouter.params, ({ id }) => HttpServerResponse.unsafeJson(answer(name, id)))
    const router = HttpRouter.fromIterable(
      names.map((name) => HttpRouter.makeRoute("GET", `/${name}/:id`, handler(name)))
    )
    const server = createServer()
    const runtime = ManagedRuntime.make(
      Layer.provide(
        HttpServer.serve(router),
        NodeHttpServer.layer(() => server, { host, port: 0 })
      )
    )
    await runtime.runtime()
    return { ...(await listening(server)), close: () => runtime.dispose() }
  }
}

export const deferredServers: Readonly<Record<string, Setup>> = { keelson: keelson(true), fastify: fastify(true) }

export const servers: Readonly<Record<string, Setup>> = {
  keelson: keelson(false),
  fastify: fastify(false),
  "node:http": nodeHttp,
  hono,
  express,
  "@effect/platform": platform
}
