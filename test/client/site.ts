import { readFileSync } from "node:fs"
import { it } from "@effect/vitest"
import { Effect, ExecutionStrategy, Exit, Layer, Scope } from "effect"
import { Broadcaster, Presence, Repo, type Request, Response, Route, Router } from "keelson"
import ts from "typescript"
import { serve } from "../broadcast/client.js"
import { browser } from "../support/browser.js"
import { sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { root } from "../support/processes.js"

export const script = ts.transpile(readFileSync(`${root}src/client/index.ts`, "utf8"), {
  target: ts.ScriptTarget.ES2022
})

type Services = Broadcaster.Broadcaster | Presence.Presence | Repo.Repo | Scope.Scope
const services = Presence.layer.pipe(
  Layer.provideMerge(Layer.merge(Broadcaster.layer, Repo.layer)),
  Layer.provideMerge(sqlite.layer)
)
const html = `<script type="module">import * as client from "/keelson.js"; Object.assign(window, client, { seen: [] })</script>`

/** A page with the client, on a server whose `/stream` is `stream`, unless `server.status` is set. */
export const site = (stream: (request: Request.Request) => Effect.Effect<Response.Response, unknown, Services>) =>
  Effect.gen(function* () {
    const server = { status: 0, requests: 0 }
    const routes = Router.routes(
      Route.get("/", () => Response.html(html)),
      Route.get("/keelson.js", () => Response.text(script, { headers: { "content-type": "text/javascript" } })),
      Route.get("/stream", ({ request }) => {
        server.requests++
        if (server.status === 302) return Effect.succeed(Response.redirect("/"))
        return server.status === 0 ? stream(request) : Effect.succeed(Response.text("No", { status: server.status }))
      })
    )
    const newScope = Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    let scope = yield* newScope
    const url = yield* Scope.extend(serve(routes), scope)
    const page = yield* Effect.flatMap(browser, (chromium) => Effect.promise(() => chromium.newPage()))
    yield* Effect.promise(() => page.goto(url))
    const run = (code: string) => Effect.promise(() => page.evaluate(code))
    const restart = Effect.gen(function* () {
      yield* Scope.close(scope, Exit.void)
      scope = yield* newScope
      yield* Scope.extend(serve(routes, { port: Number(new URL(url).port) }), scope)
    })
    return { server, page, run, restart, until: (code: string) => eventually(run(code), () => code) }
  })

export const test = (name: string, body: () => Generator<any, void, any>) =>
  it.scopedLive(name, () => Effect.provide(Effect.scoped(Effect.gen(body)), services) as Effect.Effect<void>)
