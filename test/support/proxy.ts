import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { Effect } from "effect"

/** A loopback TCP proxy in front of the server at `target`, for tests that cut the connection. */
export const proxyTo = (target: string) =>
  Effect.gen(function* () {
    const url = new URL(target)
    const upstream = { host: url.hostname, port: Number(url.port || (url.protocol === "redis:" ? 6379 : 5432)) }
    const sockets = new Set<Socket>()
    let up = true
    const server = createServer((client) => {
      if (!up) return void client.destroy()
      const remote = connect(upstream)
      for (const [from, to] of [
        [client, remote],
        [remote, client]
      ] as const) {
        sockets.add(from.setNoDelay())
        from.on("error", () => {}).on("close", () => sockets.delete(from) && to.destroy())
        from.pipe(to)
      }
    })
    const cut = Effect.sync(() => {
      up = false
      for (const socket of sockets) socket.destroy()
    })
    yield* Effect.acquireRelease(
      Effect.async<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
      () => Effect.andThen(cut, () => void server.close())
    )
    url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`
    return {
      /** `target`, through the proxy. */
      url: url.href,
      /** Drops every connection, and refuses new ones. */
      cut,
      restore: Effect.sync(() => {
        up = true
      })
    }
  })
