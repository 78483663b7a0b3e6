import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Option } from "effect"
import { Cache } from "keelson/cache"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { proxyTo } from "../support/proxy.js"
import { redisClient, redisPrefix } from "../support/redis.js"
import { redisUrl } from "../support/services.js"
import { gatedLoad, read } from "./stores.js"

/** A loopback proxy to the test server that records the commands, and holds the answers back while it is muted. */
const watchedRelay = Effect.gen(function* () {
  const url = new URL(redisUrl!)
  const upstream = { host: url.hostname, port: Number(url.port || 6379) }
  const relay = { url: "", sent: "", muted: false }
  const sockets: Array<Socket> = []
  const server = createServer((client) => {
    const remote = connect(upstream)
    const held: Array<Buffer> = []
    for (const socket of [client, remote]) sockets.push(socket.on("error", () => {}))
    client.on("data", (bytes) => (relay.sent += bytes)).pipe(remote)
    remote.on("data", (bytes) => held.push(bytes) && !relay.muted && client.write(Buffer.concat(held.splice(0))))
  })
  yield* Effect.acquireRelease(
    Effect.async<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
    () => Effect.sync(() => [server.close(), sockets.map((socket) => socket.destroy())])
  )
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`
  return Object.assign(relay, { url: url.href })
})

describe.skipIf(!redisUrl)("the Redis store", () => {
  const onRedis = (prefix: string, url = redisUrl) => Effect.provide(Cache.layerRedis({ url, prefix }))
  const keysUnder = (prefix: string) =>
    Effect.flatMap(redisClient, (client) =>
      Effect.promise(async () =>
        (await client.scanStream({ match: `${prefix}*`, count: 1000 }).toArray()).flat().sort()
      )
    )

  it.scoped("flushes only its own keys, whatever its prefix", () =>
    Effect.gen(function* () {
      const [prefix, client] = yield* Effect.all([redisPrefix, redisClient])
      yield* Effect.promise(() => client.set(`${prefix}*:foreign`, "1"))
      yield* Cache.put("k", 1).pipe(onRedis(`${prefix}a:`))
      yield* Effect.zipRight(Cache.put("k", 2, { tags: ["t"] }), Cache.flush).pipe(onRedis(`${prefix}*:`))
      expect(yield* keysUnder(prefix)).toEqual([`${prefix}*:foreign`, `${prefix}a:entry:k`])
    })
  )

  it.scoped("leaves nothing of what has expired", () =>
    Effect.gen(function* () {
      const prefix = yield* redisPrefix
      yield* Effect.all([
        Cache.rememberForever("forgotten", Effect.succeed(1), { tags: ["t"] }),
        Cache.put("k", 1, { ttl: 50, tags: ["t", "u"] }),
        Cache.increment("n", { ttl: 50 }),
        Cache.forget("forgotten")
      ]).pipe(onRedis(prefix))
      expect(yield* eventually(Effect.map(keysUnder(prefix), (keys) => keys.length === 0))).toBe(true)
    })
  )

  it.scoped("drops an entry whose tag Redis has evicted", () =>
    Effect.gen(function* () {
      const [prefix, client] = yield* Effect.all([redisPrefix, redisClient])
      const evict = Effect.promise(() => client.del(`${prefix}tag:t`))
      const steps = Effect.all([Cache.put("k", 1, { tags: ["t"] }), read("k"), evict, read("k")])
      expect(yield* steps.pipe(onRedis(prefix))).toEqual([undefined, 1, 1, "missing"])
    })
  )

  it.scoped("fails with a typed error while it is down, still remembers, and recovers", () =>
    Effect.gen(function* () {
      const [prefix, proxy] = yield* Effect.all([redisPrefix, proxyTo(redisUrl!)])
      const logs = captureLogs()
      yield* Effect.gen(function* () {
        yield* Cache.put("k", "before")
        expect(yield* Cache.remember("cut", Effect.as(proxy.cut, "during"))).toBe("during")
        const calls: Array<Effect.Effect<unknown, unknown, Cache.Cache>> = [
          read("k"),
          Cache.put("k", 1),
          Cache.forget("k"),
          Cache.increment("n"),
          Cache.flush,
          Cache.lock("l", Effect.die("ran"))
        ]
        for (const call of calls) expect(yield* Effect.flip(call)).toBeInstanceOf(Cache.CacheStoreError)

        const { load, started, finish, runs } = yield* gatedLoad(Effect.succeed("computed"))
        const { misses } = yield* Cache.stats
        const callers = yield* Effect.forkAll(Effect.replicate(Cache.remember("k", load), 10))
        yield* Effect.all([started, eventually(Effect.map(Cache.stats, (now) => now.misses === misses + 10))])

        yield* proxy.restore
        expect(yield* eventually(Effect.orElseSucceed(read("k"), () => false))).toBe("before")
        yield* Cache.forget("k")
        expect(yield* Cache.remember("k", Effect.succeed("after"))).toBe("after")
        yield* finish
        expect([yield* Fiber.join(callers), runs(), yield* read("k")]).toEqual([Array(10).fill("computed"), 1, "after"])
      }).pipe(onRedis(prefix, proxy.url), Effect.provide(logs.layer))
      expect(logs.lines).toEqual([expect.stringContaining("loading without its store")])
    })
  )

  it.scoped("starts while it is down, and works once it is up", () =>
    Effect.gen(function* () {
      const [prefix, proxy] = yield* Effect.all([redisPrefix, proxyTo(redisUrl!)])
      yield* proxy.cut
      yield* Effect.gen(function* () {
        expect((yield* Effect.flip(read("k")))._tag).toBe("CacheStoreError")
        expect(yield* Cache.remember("k", Effect.succeed("computed"))).toBe("computed")
        yield* proxy.restore
        yield* eventually(Effect.isSuccess(Cache.put("k", "stored")))
        expect(yield* read("k")).toBe("stored")
      }).pipe(onRedis(prefix, proxy.url), Effect.provide(captureLogs().layer))
    })
  )

  it.scoped("keeps the result of a lock that it could not release", () =>
    Effect.gen(function* () {
      const [prefix, proxy] = yield* Effect.all([redisPrefix, proxyTo(redisUrl!)])
      const logs = captureLogs()
      const result = yield* Cache.lock("l", Effect.as(proxy.cut, "done")).pipe(
        onRedis(prefix, proxy.url),
        Effect.provide(logs.layer)
      )
      expect([result, logs.lines]).toEqual([Option.some("done"), [expect.stringContaining("Could not release")]])
    })
  )

  it.scoped("gives up on a server that has stopped answering", () =>
    Effect.gen(function* () {
      const prefix = yield* redisPrefix
      const relay = yield* watchedRelay
      yield* Effect.gen(function* () {
        yield* Cache.put("k", "before")
        relay.muted = true
        expect((yield* Effect.flip(read("k")))._tag).toBe("CacheStoreError")
        expect(yield* Cache.remember("k", Effect.succeed("computed"))).toBe("computed")
        relay.muted = false
        // A late answer must never be taken for that of another call.
        expect(yield* eventually(Effect.orElseSucceed(read("absent"), () => false))).toBe("missing")
        expect(yield* read("k")).toBe("before")
      }).pipe(onRedis(prefix, relay.url), Effect.provide(captureLogs().layer))
    })
  )

  it.scoped("never sends KEYS, and flushes by neither FLUSHDB nor FLUSHALL", () =>
    Effect.gen(function* () {
      const [prefix, relay] = yield* Effect.all([redisPrefix, watchedRelay])
      const steps = [Cache.put("k", 1, { tags: ["t"] }), Cache.all(), Cache.count, Cache.flushTags(["t"]), Cache.flush]
      yield* Effect.all(steps).pipe(onRedis(prefix, relay.url))
      expect(relay.sent).toMatch(/\r\nscan\r\n/i)
      expect(relay.sent).not.toMatch(/\r\n(keys|flushdb|flushall)\r\n/i)
    })
  )
})
