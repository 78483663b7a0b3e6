import { createServer, type Server } from "node:http"
import { type AddressInfo, Server as NetServer, type Socket } from "node:net"
import { Effect, Fiber, type Scope } from "effect"
import { realSleep } from "../../base/realTime.js"
import { ListenError } from "../errors.js"
import { currentHost } from "../serving/host.js"
import { noLabels, openConnections } from "../serving/observe.js"
import type { RouterState } from "../state.js"
import { Connection, type ServerState } from "./connection.js"
import type { ServerSettings } from "./settings.js"
import { unreadable } from "./unreadable.js"

/** How many connections over the limit may wait for their 503. Any more are closed unanswered. */
const refusalRoom = 1000

const makeServer = (state: ServerState, connections: Map<Socket, Connection>, options: ServerSettings): Server => {
  const { maxHeaderSize, headersTimeout, keepAliveTimeout, maxConnections } = options
  const server = createServer({
    maxHeaderSize,
    headersTimeout,
    keepAliveTimeout,
    // The router times a body itself, on every server.
    requestTimeout: 0,
    connectionsCheckingInterval: Math.min(1000, headersTimeout)
  })
  server.maxConnections = maxConnections + refusalRoom
  function onClose(this: Socket): void {
    connections.get(this)?.closed()
    connections.delete(this)
    openConnections.unsafeModify(-1, noLabels)
  }
  return server
    .on("connection", (socket) => {
      connections.set(socket, new Connection(socket, state, connections.size < maxConnections))
      openConnections.unsafeModify(1, noLabels)
      socket.on("close", onClose)
    })
    .on("clientError", (error: NodeJS.ErrnoException, socket) => {
      // What follows a request with `Connection: close` is ignored, and that request still gets its answer.
      if (error.code !== "HPE_CLOSED_CONNECTION") connections.get(socket as Socket)?.refuse(unreadable(error, options))
    })
    .on("request", (message, target) => connections.get(message.socket)?.serve(message, target, false))
    .on("checkContinue", (message, target) => connections.get(message.socket)?.serve(message, target, true))
}

const close = (server: Server, state: ServerState, connections: Map<Socket, Connection>, grace: number) =>
  Effect.gen(function* () {
    state.closing = true
    // The method of `net.Server`: that of `http.Server` also cuts responses that have ended but are not yet sent.
    const closed = new Promise((resolve) => NetServer.prototype.close.call(server, resolve))
    for (const connection of connections.values()) connection.shutDown()
    const finished = Effect.zipRight(
      Effect.promise(() => closed),
      Effect.suspend(() => Fiber.awaitAll([...state.running]))
    )
    const stragglers = Effect.suspend(() => Fiber.awaitAll([...state.router.usage.stragglers]))
    yield* Effect.race(
      Effect.interruptible(Effect.zipRight(finished, stragglers)),
      Effect.interruptible(realSleep(grace))
    )
    for (const socket of connections.keys()) socket.destroy()
    server.close()
    yield* finished
  })

/** Has a server listen, and gives the port that it took. */
export const takePort = (server: Server, { host, port }: ServerSettings): Effect.Effect<number, ListenError> =>
  Effect.flatMap(currentHost, ({ run }) =>
    Effect.async<number, ListenError>((resume) => {
      server.on("error", (error: NodeJS.ErrnoException) =>
        server.listening
          ? run(Effect.logError("The server could not accept a connection.", error))
          : resume(Effect.fail(new ListenError({ host, port, code: error.code ?? error.message })))
      )
      server.listen({ host, port, backlog: 4096 }, () => resume(Effect.succeed((server.address() as AddressInfo).port)))
    })
  )

/** Serves until the scope closes, and gives the port. */
export const listen = (router: RouterState, options: ServerSettings): Effect.Effect<number, ListenError, Scope.Scope> =>
  Effect.gen(function* () {
    // The span that the server was started in is no parent of its requests.
    const host = { ...(yield* currentHost), span: undefined }
    const state: ServerState = { router, host, sendTimeout: options.sendTimeout, running: new Set(), closing: false }
    const connections = new Map<Socket, Connection>()
    const server = makeServer(state, connections, options)
    return yield* Effect.acquireRelease(takePort(server, options), () =>
      close(server, state, connections, options.grace)
    )
  })
