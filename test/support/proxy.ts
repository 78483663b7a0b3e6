import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { Effect } from "effect"

const addressOf = (target: string) => {
  const url = new URL(target)
  return { host: url.hostname, port: Number(url.port || (url.protocol === "redis:" ? 6379 : 5432)) }
}

/** A loopback TCP proxy in front of the server at `target`. It stands for the network, and for the server's name. */
export const proxyTo = (target: string) =>
  Effect.gen(function* () {
    let upstream = addressOf(target)
    const sockets = new Set<Socket>()
    const silent = new WeakSet<Socket>()
    let state: "up" | "down" | "silent" = "up"
    const server = createServer((client) => {
      if (state === "down") return void client.destroy()
      const remote = connect(upstream)
      for (const [from, to] of [
        [client, remote],
        [remote, client]
      ] as const) {
        sockets.add(from.setNoDelay())
        from.on("error", () => {}).on("close", () => sockets.delete(from) && !silent.has(from) && to.destroy())
        if (state === "up") from.pipe(to)
        else mute(from)
      }
    })
    const mute = (socket: Socket) => {
      silent.add(socket)
      socket.unpipe().resume()
    }
    const cut = Effect.sync(() => {
      state = "down"
      for (const socket of sockets) socket.destroy()
    })
    const silence = Effect.sync(() => sockets.forEach(mute))
    yield* Effect.acquireRelease(
      Effect.async<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
      () => Effect.andThen(cut, () => void server.close())
    )
    const url = new URL(target)
    url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`
    return {
      /** `target`, through the proxy. */
      url: url.href,
      /** Drops every connection, and refuses new ones. */
      cut,
      /** The open connections carry nothing more, not even their closing. New ones work. */
      silence,
      /** Closes the silent connections, as TCP's keep-alive does in the end. */
      dropSilent: Effect.sync(() => {
        for (const socket of sockets) if (silent.has(socket)) socket.destroy()
      }),
      /** New connections are silent too. */
      silenceAll: Effect.andThen(silence, () => {
        state = "silent"
      }),
      restore: Effect.sync(() => {
        state = "up"
      }),
      /** Sends new connections to another server, and leaves the open ones as they are. */
      moveTo: (next: string) =>
        Effect.sync(() => {
          upstream = addressOf(next)
        })
    }
  })
