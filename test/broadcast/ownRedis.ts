import { spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { type AddressInfo, createServer } from "node:net"
import { tmpdir } from "node:os"
import { Effect } from "effect"
import { Redis } from "ioredis"
import { eventually } from "../support/eventually.js"

export const hasRedisServer = spawnSync("redis-server", ["--version"]).status === 0

const freePort = Effect.promise(async () => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address() as AddressInfo
  await once(server.close(), "close")
  return port
})

/** A Redis server on loopback that a test may reconfigure or stop. It ends with the scope. */
export const ownRedis = Effect.gen(function* () {
  const port = yield* freePort
  const server = spawn("redis-server", ["--port", `${port}`, "--bind", "127.0.0.1", "--save", "", "--dir", tmpdir()])
  const exited = once(server, "exit")
  const stop = Effect.promise(() => {
    server.kill("SIGKILL")
    return exited
  })
  yield* Effect.addFinalizer(() => stop)
  let output = ""
  server.stdout.on("data", (text) => {
    output += text
  })
  yield* eventually(Effect.sync(() => output.includes("Ready to accept")))
  const admin = new Redis(port, "127.0.0.1").on("error", () => {})
  yield* Effect.addFinalizer(() => Effect.sync(() => admin.disconnect()))
  return {
    url: (credentials = "") => `redis://${credentials}127.0.0.1:${port}`,
    command: (name: string, ...args: Array<string>) => Effect.promise(() => admin.call(name, ...args)),
    stop
  }
})
