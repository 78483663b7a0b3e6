// Each serves one channel at /events. Keelson's default driver also commits every event to SQLite, for replay.
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { Listening } from "../http/load.js"

export interface Broadcasting extends Listening {
  /** Broadcasts the payloads one by one. */
  readonly send: (event: string, payloads: ReadonlyArray<object>) => unknown
}

const host = "127.0.0.1"

const keelson = async (): Promise<Broadcasting> => {
  const { Effect, Layer, ManagedRuntime } = await import("effect")
  const { Broadcaster, Sse } = await import("keelson/broadcast")
  const { Database } = await import("keelson/database")
  const { Route, Router, Server } = await import("keelson/router")
  const folder = mkdtempSync(join(tmpdir(), "keelson-bench-"))
  const runtime = ManagedRuntime.make(
    Server.layerWith({ host, port: 0 }).pipe(
      Layer.provide(Router.routes(Route.get("/events", () => Sse.channel("posts")))),
      Layer.provideMerge(Layer.merge(Router.layer, Broadcaster.layer)),
      Layer.provide(Database.layerWith({ url: `sqlite:${join(folder, "app.db")}` }))
    )
  )
  return {
    port: (await runtime.runPromise(Server.Server)).port,
    send: (event, payloads) =>
      runtime.runPromise(Effect.forEach(payloads, (payload) => Broadcaster.to("posts", event, payload))),
    close: () => runtime.dispose().finally(() => rmSync(folder, { recursive: true }))
  }
}

const betterSse = async (): Promise<Broadcasting> => {
  const { createChannel, createSession } = await import("better-sse")
  const channel = createChannel()
  const server = createServer(async (request, response) => channel.register(await createSession(request, response)))
  await once(server.listen(0, host), "listening")
  return {
    port: (server.address() as AddressInfo).port,
    send: (event, payloads) => {
      for (const payload of payloads) channel.broadcast(payload, event)
    },
    close: () => server.close()
  }
}

export const servers = { keelson, "better-sse": betterSse }
