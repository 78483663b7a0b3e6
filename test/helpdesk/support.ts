import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { text } from "node:stream/consumers"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Logger } from "effect"
import { Testing } from "keelson/testing"
import app from "../../examples/helpdesk/src/app.js"
import { seed } from "../../examples/helpdesk/src/seed.js"
import { postgresUrl } from "../support/services.js"

export const password = "correct horse battery"

/** The ids of the seed's tickets. The last is Globex's, and the others are Acme's. */
export const [invoice, brakes, order, grinder] = [1, 2, 3, 4]

/** A webhook's other end, on loopback. It answers with the statuses in `script`, and then with 200. */
export const receiver = Effect.acquireRelease(
  Effect.promise(async () => {
    const received: Array<{ path: string; body: string; signature: string }> = []
    const script: Array<number> = []
    const server = createServer(async (request, response) => {
      received.push({ path: request.url!, body: await text(request), signature: `${request.headers["x-signature"]}` })
      response.writeHead(script.shift() ?? 200, { location: "/elsewhere" }).end()
    })
    await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve))
    const changes = (at: string) =>
      received
        .filter(({ path }) => path === at)
        .map(({ body }) => JSON.parse(body))
        .map(({ change, ticket }) => `${change} ${ticket.id}`)
    return { server, origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, received, script, changes }
  }),
  ({ server }) => Effect.sync(() => server.close().closeAllConnections())
)
export type Receiver = Effect.Effect.Success<typeof receiver>

export const guest = Effect.map(Testing.client(), (client) => ({
  ...client,
  submit: (path: string, fields: Record<string, string> = {}) =>
    client.post(path, { body: new URLSearchParams(fields) })
}))

/** Acme has ada (owner), ben (agent), cleo and dev (customers). Globex has gus (owner) and hana (customer). */
export const signIn = (login: string) =>
  Effect.tap(guest, (client) =>
    Effect.map(client.submit("/login", { email: `${login}@example.com`, password }), ({ status }) =>
      expect(status).toBe(303)
    )
  )

type Body = (hooks: Receiver) => Generator<any>

/** Declares tests of the seeded help desk, on the TestClock, once for each database. */
export const helpDesk = (title: string, suite: (test: (name: string, body: Body) => void) => void) => {
  const on = (options: Testing.Options) => () =>
    suite((name, body) =>
      it.scoped(name, () =>
        Effect.flatMap(receiver, (hooks) => {
          const settings = { PASSWORD_COST: "4", WEBHOOK_ORIGINS: hooks.origin }
          return Effect.all([seed, Testing.runJobs, Effect.gen(() => body(hooks)) as Effect.Effect<unknown>]).pipe(
            Effect.scoped,
            Effect.provide(Layer.provideMerge(Testing.layer(app, { ...options, settings }), Logger.add(Logger.none)))
          )
        })
      )
    )
  describe(`${title} on SQLite`, on({}))
  describe.skipIf(!postgresUrl)(`${title} on PostgreSQL`, on({ postgresUrl }))
}
