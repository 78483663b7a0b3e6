import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Effect, type Layer, type Option, Schema } from "effect"
import { Cache } from "keelson/cache"
import type { Database } from "keelson/database"
import { Model, Repo } from "keelson/repo"
import { expectTypeOf } from "vitest"

interface Post {
  readonly title: string
  readonly tags: ReadonlyArray<string>
  readonly summary?: string | undefined
  readonly replies: ReadonlyArray<Post>
}
class Session extends Schema.Class<Session>("Session")({ since: Schema.Date }) {}

declare const titles: Effect.Effect<ReadonlyArray<string>, SqlError, Database.Database>
declare const post: Post
declare const session: Session
type Call<A> = Effect.Effect<A, Cache.CacheError, Cache.Cache>

expectTypeOf(Cache.remember("k", titles, { ttl: "1 minute" })).toEqualTypeOf<
  Effect.Effect<ReadonlyArray<string>, SqlError | Cache.InvalidCacheInput, Cache.Cache | Database.Database>
>()
expectTypeOf(Cache.remember("k", Effect.succeed(post))).toEqualTypeOf<
  Effect.Effect<Post, Cache.InvalidCacheInput, Cache.Cache>
>()
expectTypeOf(Cache.rememberForever("k", Effect.succeed(session), { schema: Session })).toEqualTypeOf<
  Effect.Effect<Session, Cache.InvalidCacheInput, Cache.Cache>
>()
expectTypeOf(
  Cache.remember(
    "k",
    Effect.gen(function* () {
      return { count: (yield* titles).length }
    })
  )
).toEqualTypeOf<Effect.Effect<{ count: number }, SqlError | Cache.InvalidCacheInput, Cache.Cache | Database.Database>>()
export const generic = <A extends Cache.Json>(load: Effect.Effect<A>): Call<A> => Cache.remember("k", load)

expectTypeOf(Cache.get("k")).toEqualTypeOf<Call<Option.Option<Cache.Json>>>()
expectTypeOf(Cache.get("k", { schema: Session })).toEqualTypeOf<Call<Option.Option<Session>>>()
expectTypeOf(Cache.get("k", { schema: Schema.Number, default: 0 })).toEqualTypeOf<Call<number>>()
expectTypeOf(Cache.get("k", { schema: Session, default: null })).toEqualTypeOf<Call<Session | null>>()
expectTypeOf(Cache.getMultiple(["a", "b"], { schema: Session })).toEqualTypeOf<
  Call<Record<"a" | "b", Option.Option<Session>>>
>()

Cache.put("k", post)
Cache.putMultiple({ post, count: 1 })
Cache.add("k", session, { schema: Session })
// @ts-expect-error A Date would come back as a string.
Cache.remember("k", Effect.succeed([{ at: new Date() }]))
// @ts-expect-error So would the Date in a class.
Cache.put("k", session)
// @ts-expect-error An Option needs its schema.
Cache.remember("k", Effect.succeedSome(1))
// @ts-expect-error JSON has no bigint.
Cache.putMultiple({ k: 1n })
// @ts-expect-error JSON has no undefined.
Cache.remember("k", Effect.void)
// @ts-expect-error The schema is another type's.
Cache.remember("k", titles, { schema: Session })
// @ts-expect-error Only a schema can say what a value is.
Cache.get<Post>("k")
// @ts-expect-error Forever has no ttl.
Cache.rememberForever("k", titles, { ttl: 1 })

const User = Model.make("User", { name: Schema.String, password: Schema.String }, { hidden: ["password"] })
const cachedUser = Cache.remember("k", Repo.findOrFail(User, 1), { schema: User.schema })
expectTypeOf<keyof Effect.Effect.Success<typeof cachedUser>>().toEqualTypeOf<
  "id" | "name" | "createdAt" | "updatedAt"
>()
Cache.remember("k", Effect.map(Repo.all(User), Repo.toObject))
// @ts-expect-error A row's times need its schema.
Cache.remember("k", Repo.all(User))

expectTypeOf(titles.pipe(Cache.withDefaultTtl("1 minute"))).toEqualTypeOf<typeof titles>()

expectTypeOf(Cache.layerMemory()).toEqualTypeOf<Layer.Layer<Cache.Cache, ConfigError.ConfigError>>()
expectTypeOf(Cache.layerRedis()).toEqualTypeOf<Layer.Layer<Cache.Cache, ConfigError.ConfigError>>()
expectTypeOf<Layer.Layer.Context<typeof Cache.layer>>().toEqualTypeOf<Database.Database>()

const counts = Cache.getMultiple(["a", "b"], { schema: Schema.Number, default: null })
expectTypeOf<Effect.Effect.Success<typeof counts>>().toEqualTypeOf<Record<"a" | "b", number | null>>()

const plainLock = Cache.lock("k", Effect.void, { ttl: 1 })
const renewedLock = Cache.lock("k", Effect.void, { renew: true })
expectTypeOf<Effect.Effect.Error<typeof plainLock>>().toEqualTypeOf<Cache.CacheError>()
expectTypeOf<Effect.Effect.Error<typeof renewedLock>>().toEqualTypeOf<Cache.CacheError | Cache.LockLost>()
