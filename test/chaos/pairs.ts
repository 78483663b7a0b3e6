// A primary and a standby behind one name, which moves a second after they have changed roles.
import { Effect, ExecutionStrategy, Scope } from "effect"
import { Redis } from "ioredis"
import { eventually } from "../support/eventually.js"
import { proxyTo } from "../support/proxy.js"
import { startPostgres, startRedis, startStandby, switchOver } from "../support/servers.js"

export interface Pair {
  readonly url: string
  readonly switchOver: Effect.Effect<void>
}

const nameLag = Effect.sleep("1 second")

const postgresPair = Effect.gen(function* () {
  const scope = yield* Effect.flatMap(Effect.scope, (outer) => Scope.fork(outer, ExecutionStrategy.sequential))
  let primary = yield* Scope.extend(startPostgres(), scope)
  let standby = yield* Scope.extend(startStandby(primary), scope)
  const name = yield* proxyTo(primary.url)
  const swap = Effect.gen(function* () {
    const demoted = yield* Scope.extend(switchOver(primary, standby), scope)
    primary = standby
    standby = demoted
    // Whoever moves the name must also make a pooler reconnect, or it stays on the standby.
    yield* Effect.all([nameLag, name.moveTo(primary.url), name.cut, name.restore])
    // A pooler whose last login failed refuses clients until it has tried again, so the outage lasts that much longer.
    yield* Effect.sleep("3 seconds")
  })
  return { url: name.url, switchOver: swap } satisfies Pair
})

const redisPair = Effect.gen(function* () {
  let primary = yield* startRedis()
  let standby = yield* startRedis("--replicaof", "127.0.0.1", `${primary.port}`)
  const name = yield* proxyTo(primary.url)
  const send = (url: string, command: string, ...args: Array<string>) =>
    Effect.promise(() => {
      const client = new Redis(url)
      return client.call(command, ...args).finally(() => client.disconnect())
    })
  const tells = (url: string, fact: string) =>
    eventually(Effect.map(send(url, "INFO", "replication"), (info) => String(info).includes(fact)))
  const swap = Effect.gen(function* () {
    yield* tells(primary.url, "state=online")
    yield* send(primary.url, "FAILOVER")
    yield* tells(standby.url, "role:master")
    ;[primary, standby] = [standby, primary]
    yield* Effect.zipRight(nameLag, name.moveTo(primary.url))
  })
  return { url: name.url, switchOver: swap } satisfies Pair
})

export const startPairs = Effect.all({ postgres: postgresPair, redis: redisPair })
