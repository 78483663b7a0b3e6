// The work of keelson.mjs, as the guides of Fastify and Drizzle teach it. With the argument "tuned" it also has what
// their pages on performance add: prepared reads, and a log that is written in the background.
import helmet from "@fastify/helmet"
import jwt from "@fastify/jwt"
import Fastify, { LogController } from "fastify"
import pino from "pino"
import { openStore } from "./drizzle.mjs"
import { secret } from "./seed.mjs"

const tuned = process.argv.includes("tuned")
const store = await openStore(process.env.DATABASE_URL, tuned)
const cache = new Map()

const integer = { type: "integer" }
const string = { type: "string" }
const times = { createdAt: { ...string, format: "date-time" }, updatedAt: { ...string, format: "date-time" } }
const struct = (properties) => ({ type: "object", properties, required: Object.keys(properties) })
const Post = struct({ id: integer, userId: integer, title: string, body: string, ...times })
const User = struct({ id: integer, name: string, email: string, ...times })
const Page = { type: "array", items: struct({ ...Post.properties, author: User }) }
const NewPost = struct({ title: { ...string, minLength: 1 }, body: string })

// Fastify's own request log has two lines a request, where Keelson's has one.
const app = Fastify({
  logger: tuned ? { stream: pino.destination({ sync: false }) } : true,
  logController: new LogController({ disableRequestLogging: true })
})
await app.register(helmet)
await app.register(jwt, { secret })
app.addHook("onRequest", (request) => request.jwtVerify())
app.addHook("onResponse", (request, reply, done) => {
  const { method, url, ip } = request
  request.log.info({ method, url, ip, status: reply.statusCode, durationMs: reply.elapsedTime })
  done()
})

app.get("/me", { schema: { response: { 200: struct({ id: integer }) } } }, async ({ user }) => ({ id: user.user }))
app.get(
  "/posts/:id",
  { schema: { params: struct({ id: integer }), response: { 200: Post } } },
  async (request, reply) => {
    const [post] = await store.byId(request.params.id)
    return post ?? reply.callNotFound()
  }
)
app.get("/posts", { schema: { querystring: struct({ after: integer }), response: { 200: Page } } }, async ({ query }) =>
  store.pageAfter(query.after)
)
app.post("/posts", { schema: { body: NewPost, response: { 201: Post } } }, async ({ body, user }, reply) => {
  const post = await store.publish({ title: body.title, body: body.body, userId: user.user })
  cache.delete("front page")
  reply.code(201)
  return post
})

await app.listen({ host: "127.0.0.1", port: 0 })
process.send(app.server.address().port)
