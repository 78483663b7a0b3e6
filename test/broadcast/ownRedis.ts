import { Effect, ExecutionStrategy, Exit, Scope } from "effect"
import { Redis } from "ioredis"
import { startRedis } from "../support/servers.js"
import { redisServerPath } from "../support/services.js"

export const hasRedisServer = Boolean(redisServerPath)

/** A Redis server that a test may reconfigure or stop. It ends with the scope. */
export const ownRedis = Effect.gen(function* () {
  const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
  const { port } = yield* Scope.extend(startRedis(), scope)
  const admin = new Redis(port, "127.0.0.1").on("error", () => {})
  yield* Effect.addFinalizer(() => Effect.sync(() => admin.disconnect()))
  return {
    url: (credentials = "") => `redis://${credentials}127.0.0.1:${port}`,
    command: (name: string, ...args: Array<string>) => Effect.promise(() => admin.call(name, ...args)),
    stop: Scope.close(scope, Exit.void)
  }
})
