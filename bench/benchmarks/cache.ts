import { randomUUID } from "node:crypto"
import { type Contender, liveHeap, type Measure, redisUrl, timed } from "../harness/measure.js"

const keysOf = (scale: number): Array<string> => Array.from({ length: 1000 * scale }, (_, id) => `user:${id}`)
const userOf = (id: number) => ({ id, name: `User ${id}`, email: `user${id}@example.com`, roles: ["reader", "writer"] })
type User = ReturnType<typeof userOf>

/** A round is `lanes` readers at once, each making `reads` reads in turn. Every read is a hit. */
interface Work {
  readonly lanes: number
  readonly reads: number
  /** `get` reads a key. `remember` is also given the way to load it. */
  readonly call: "get" | "remember"
  readonly store: "memory" | "redis"
}

interface Client {
  readonly put: (key: string, user: User) => unknown
  /** Reads the keys in turn, and gives the sum of what `weigh` makes of the values. */
  readonly lane: (keys: ReadonlyArray<string>) => number | Promise<number>
  readonly close?: () => unknown
}

const weigh = (value: unknown): number => (value as User).id + (value as User).roles.length

const contender = async ({ lanes, reads, store }: Work, scale: number, client: Client): Promise<Contender> => {
  const keys = keysOf(scale)
  const order = Array.from({ length: reads }, (_, i) => keys[(i * 7919) % keys.length] ?? "")
  const before = liveHeap()
  for (const [id, key] of keys.entries()) await client.put(key, userOf(id))
  await client.lane(keys)
  const extra = store === "memory" ? { "heap bytes a key": Math.round((liveHeap() - before) / keys.length) } : {}
  const round = () => Promise.all(Array.from({ length: lanes }, () => client.lane(order)))
  return { round: async () => ({ ...(await timed(lanes * reads, round)), extra }), close: () => client.close?.() }
}

const keelson = (work: Work) => async (scale: number) => {
  const { Effect, ManagedRuntime } = await import("effect")
  const { Cache } = await import("keelson/cache")
  const runtime = ManagedRuntime.make(
    work.store === "memory" ? Cache.layerMemory() : Cache.layerRedis({ url: redisUrl, prefix: `${randomUUID()}:` })
  )
  await runtime.runtime()
  const load = Effect.dieMessage("A miss")
  return contender(work, scale, {
    put: (key, user) => runtime.runPromise(Cache.put(key, user)),
    lane: (keys) =>
      runtime.runPromise(
        Effect.gen(function* () {
          let sum = 0
          for (const key of keys) {
            sum += weigh(yield* work.call === "get" ? Cache.get(key, { default: null }) : Cache.remember(key, load))
          }
          return sum
        })
      ),
    close: () => runtime.runPromise(Cache.flush).then(runtime.dispose)
  })
}

/** It serialises by default, so that its readers too get a copy each. */
const bentocache = (work: Work) => async (scale: number) => {
  const { BentoCache, bentostore } = await import("bentocache")
  const { memoryDriver } = await import("bentocache/drivers/memory")
  const { redisDriver } = await import("bentocache/drivers/redis")
  const { Redis } = await import("ioredis")
  const store =
    work.store === "memory"
      ? bentostore().useL1Layer(memoryDriver({ maxItems: 100_000, maxSize: "64mb" }))
      : bentostore().useL2Layer(redisDriver({ connection: new Redis(redisUrl) }))
  const cache = new BentoCache({ default: "main", stores: { main: store }, prefix: randomUUID(), ttl: "1h" })
  const factory = () => Promise.reject(new Error("A miss"))
  return contender(work, scale, {
    put: (key, value) => cache.set({ key, value }),
    lane: async (keys) => {
      let sum = 0
      for (const key of keys) {
        sum += weigh(await (work.call === "get" ? cache.get({ key }) : cache.getOrSet({ key, factory })))
      }
      return sum
    },
    close: () => cache.clear().then(() => cache.disconnect())
  })
}

/** The floor: it is synchronous, and gives every reader the same object. */
const lruCache = (work: Work) => async (scale: number) => {
  const { LRUCache } = await import("lru-cache")
  const cache = new LRUCache<string, User>({ max: 100_000, ttl: 3_600_000 })
  return contender(work, scale, {
    put: (key, user) => cache.set(key, user),
    lane: (keys) => keys.reduce((sum, key) => sum + weigh(cache.get(key)), 0)
  })
}

const both = (work: Work): Measure["contenders"] => ({ keelson: keelson(work), bentocache: bentocache(work) })
const inMemory: Work = { lanes: 1, reads: 400_000, call: "get", store: "memory" }
const hits = { unit: "hits/s", scales: "1,000 keys" }

const measures: ReadonlyArray<Measure> = [
  {
    ...hits,
    name: "cache",
    targets: { bentocache: 10 },
    contenders: { ...both(inMemory), "lru-cache": lruCache(inMemory) }
  },
  { name: "cache-remember", unit: "hits/s", contenders: both({ ...inMemory, reads: 200_000, call: "remember" }) },
  {
    ...hits,
    name: "cache-redis",
    targets: { bentocache: 1 },
    contenders: both({ lanes: 50, reads: 200, call: "get", store: "redis" })
  }
]

export default measures
