import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Option } from "effect"
import { Broadcaster, Cache, Route, Router } from "keelson"
import { hasRedisServer, ownRedis } from "../broadcast/ownRedis.js"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"

const routes = Router.routes(
  Route.get("/put/{key}", ({ params }) => Effect.as(Cache.put(params.key, 1), "done")),
  Route.get("/send/{channel}", ({ params }) => Effect.as(Broadcaster.to(params.channel, "E"), "done"))
)

const appOn = <E, R>(services: Layer.Layer<Cache.Cache | Broadcaster.Broadcaster, E, R>) =>
  Effect.gen(function* () {
    const layer = Layer.provideMerge(routes, Layer.merge(services, Router.layer))
    const on = <A, E2>(effect: Effect.Effect<A, E2, Layer.Layer.Success<typeof layer>>) =>
      Effect.provide(Effect.provide(effect, context), captureLogs().layer)
    const context = yield* Layer.build(Layer.provide(layer, captureLogs().layer))
    const statuses = (...urls: Array<string>) =>
      Effect.forEach(urls, (url) => Effect.map(on(Router.dispatch("GET", url)), ({ status }) => status))
    return { on, statuses }
  })

const onRedis = (url: string) =>
  appOn(Layer.merge(Cache.layerRedis({ url, prefix: "" }), Broadcaster.layerRedis({ url })))

describe.skipIf(!hasRedisServer)("a request that uses Redis", () => {
  it.scopedLive("gets 503 while it is read-only or dead, and 200 once it is back", () =>
    Effect.gen(function* () {
      const [redis, primary] = [yield* ownRedis, yield* ownRedis]
      const both = (yield* onRedis(redis.url())).statuses("/put/a", "/send/a")
      const become = (status: number) => eventually(Effect.map(both, (all) => all.every((one) => one === status)))
      yield* redis.command("REPLICAOF", "127.0.0.1", new URL(primary.url()).port)
      expect((yield* both)[0]).toBe(503)
      yield* become(503)
      yield* Effect.zipRight(redis.command("REPLICAOF", "NO", "ONE"), become(200))
      yield* redis.stop
      expect(yield* both).toEqual([503, 503])
    })
  )

  it.scopedLive("gets 500 for what a working server refuses, which fails no other read", () =>
    Effect.gen(function* () {
      const redis = yield* ownRedis
      yield* redis.command("ACL", "SETUSER", "app", "on", ">pw", "+@all", "~*", "resetchannels", "&a")
      yield* redis.command("SET", "entry:foreign", "not a hash")
      const { on, statuses } = yield* onRedis(redis.url("app:pw@"))
      expect(yield* statuses("/put/foreign", "/send/forbidden", "/put/a", "/send/a")).toEqual([500, 500, 200, 200])
      const reads = [Cache.get("foreign"), Cache.get("a"), Cache.get("b")].map((read) => Effect.merge(read))
      expect(yield* on(Effect.all(reads, { concurrency: "unbounded" }))).toMatchObject([
        { _tag: "CacheStoreError", outage: false },
        Option.some(1),
        Option.none()
      ])
    })
  )
})

onEachDatabase("the database store", (database) => {
  it.scopedLive("does not call it an outage when the program has aborted its own transaction", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient
      const count = Effect.zipRight(Effect.ignore(sql`SELECT * FROM missing`), Cache.increment("n"))
      expect(yield* Effect.flip(sql.withTransaction(count))).toMatchObject({ _tag: "CacheStoreError", httpStatus: 500 })
    }).pipe(Effect.provide(Layer.provideMerge(Cache.layerDatabase(), database.layer)))
  )
})
