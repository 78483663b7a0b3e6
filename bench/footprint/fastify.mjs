import fastify from "fastify"

const app = fastify().get("/", () => ({ hello: "world" }))
console.log(`Listening on ${await app.listen({ host: "127.0.0.1", port: 0 })}`)
