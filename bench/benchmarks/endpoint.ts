// GET /posts?after=ID&limit=20: the query is validated, and each post comes with its author.
import type { AddressInfo } from "node:net"
import type { Contender, Measure } from "../harness/measure.js"
import { type Listening, underLoad } from "../http/load.js"
import { postsPerUser } from "../repo/data.js"

const host = "127.0.0.1"
const users = 1000

const loaded = (server: Listening, scale: number): Contender => {
  const step = (users * postsPerUser * scale) / 100
  const requests = Array.from({ length: 100 }, (_, index) => ({ path: `/posts?after=${index * step}&limit=20` }))
  return underLoad(server, { requests, count: 2000 })
}

const keelson = async (scale: number): Promise<Contender> => {
  const { Context, Effect, Exit, Layer, Schema, Scope } = await import("effect")
  const { Repo } = await import("keelson/repo")
  const { Route, Router, Server } = await import("keelson/router")
  const { author, open, Post } = await import("../repo/keelson.js")
  const { runtime, close } = await open(users * scale)
  const whole = Schema.NumberFromString.pipe(Schema.int())
  const query = { after: whole.pipe(Schema.nonNegative()), limit: whole.pipe(Schema.between(1, 100)) }
  const routes = Router.routes(
    Route.get("/posts", { query }, ({ query }) =>
      Repo.all(Post.query.where("id", ">", query.after).orderBy("id").limit(query.limit).with({ author }))
    )
  )
  const scope = Effect.runSync(Scope.make())
  const server = Server.layerWith({ host, port: 0 }).pipe(Layer.provide(routes), Layer.provide(Router.layer))
  const { port } = Context.get(await runtime.runPromise(Layer.buildWithScope(server, scope)), Server.Server)
  return loaded({ port, close: () => Effect.runPromise(Scope.close(scope, Exit.void)).then(close) }, scale)
}

const [integer, text, time] = [{ type: "integer" }, { type: "string" }, { type: "string", format: "date-time" }]
const object = (properties: object) => ({ type: "object", properties, required: Object.keys(properties) })
const times = { createdAt: time, updatedAt: time }

/** Fastify recommends a response schema, from which it compiles a faster serialiser. */
const schema = {
  querystring: object({ after: { ...integer, minimum: 0 }, limit: { ...integer, minimum: 1, maximum: 100 } }),
  response: {
    200: {
      type: "array",
      items: object({
        id: integer,
        userId: integer,
        title: text,
        body: text,
        published: { type: "boolean" },
        ...times,
        author: object({ id: integer, name: text, email: text, ...times })
      })
    }
  }
}

const fastify =
  (prepare: boolean) =>
  async (scale: number): Promise<Contender> => {
    const { default: Fastify } = await import("fastify")
    const { gt, sql } = await import("drizzle-orm")
    const { open, posts } = await import("../repo/drizzle.js")
    const { db, close } = open(users * scale)
    type Input = number | ReturnType<typeof sql.placeholder>
    const page = (after: Input, limit: Input) =>
      db.query.posts.findMany({ where: gt(posts.id, after), orderBy: posts.id, limit, with: { author: true } })
    const prepared = page(sql.placeholder("after"), sql.placeholder("limit")).prepare()
    const app = Fastify()
    app.get<{ Querystring: { after: number; limit: number } }>("/posts", { schema }, async ({ query }) =>
      prepare ? prepared.all(query) : page(query.after, query.limit)
    )
    await app.listen({ host, port: 0 })
    return loaded({ port: (app.server.address() as AddressInfo).port, close: () => app.close().then(close) }, scale)
  }

const endpoint: Measure = {
  name: "endpoint",
  unit: "requests a second",
  targets: { "fastify+drizzle": 1.3 },
  rounds: 21,
  scales: "10,000 posts in the table",
  contenders: { keelson, "fastify+drizzle": fastify(false), "fastify+drizzle prepared": fastify(true) }
}

export default [endpoint]
