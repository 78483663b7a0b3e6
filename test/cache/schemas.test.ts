import { expect, it } from "@effect/vitest"
import { BigDecimal, DateTime, Effect, Option, Schema } from "effect"
import { Cache } from "keelson/cache"
import { Table } from "keelson/migrations"
import { Model, Relation, Repo } from "keelson/repo"
import { onEachStore, read } from "./stores.js"

const User = Model.make("User", { name: Schema.String, password: Schema.String }, { hidden: ["password"] })
const Post = Model.make("Post", {
  userId: Schema.Int,
  views: Schema.BigIntFromSelf,
  price: Model.decimal(8, 2),
  readAt: Schema.NullOr(Schema.DateFromSelf)
})
const posts = Relation.hasMany(User, Post)
const author = Relation.belongsTo(Post, User).required()
const withPosts = Repo.findOrFail(User.query.with({ posts: posts.with({ author }) }), 1)
const PostWithAuthor = Schema.Struct({ ...Post.schema.fields, author: User.schema })
const UserWithPosts = Schema.Struct({ ...User.schema.fields, posts: Schema.Array(PostWithAuthor) })

const seed = Effect.all([
  Table.create("users", (t) => [t.id(), t.string("name"), t.string("password"), t.timestamps()]),
  Table.create("posts", (t) => [
    t.id(),
    t.bigInteger("user_id"),
    t.bigInteger("views"),
    t.decimal("price"),
    t.datetime("read_at").nullable(),
    t.timestamps()
  ]),
  Repo.create(User, { name: "ada", password: "secret" }),
  Repo.create(Post, { userId: 1, views: 2n ** 62n, price: BigDecimal.unsafeFromString("9.95"), readAt: new Date(5) })
])

onEachStore("model rows", (test) => {
  const withRows = (name: string, body: () => Generator<any, void, any>) =>
    test(name, function* () {
      yield* Effect.provide(Effect.zipRight(seed, Effect.gen(body)), Repo.layer)
    })

  withRows("come back with their types and relations, and never hold a hidden field", function* () {
    const row = yield* withPosts
    const loaded = yield* Cache.remember("k", withPosts, { schema: UserWithPosts })
    const cached = yield* Cache.remember("k", Effect.die("loaded again"), { schema: UserWithPosts })
    expect(cached).toStrictEqual(loaded)
    expect(JSON.parse(Repo.toJson(cached))).toEqual(JSON.parse(Repo.toJson(row)))
    expect(cached.posts[0]).toMatchObject({ views: 2n ** 62n, readAt: new Date(5), createdAt: row.posts[0].createdAt })
    expect(BigDecimal.format(cached.posts[0].price)).toBe("9.95")
    expect(JSON.stringify(yield* read("k"))).not.toMatch(/secret|password/)
  })

  withRows("are cached when absent too, and can be updated from the cache's copy", function* () {
    const schema = Schema.Option(User.schema)
    const find = (id: number) => Cache.remember(`user:${id}`, Repo.find(User, id), { schema })
    expect([yield* find(2), yield* Cache.has("user:2")]).toEqual([Option.none(), true])
    const { id } = Option.getOrThrow<typeof User.schema.Type>(yield* find(1))
    expect(yield* Repo.update(User, id, { name: "bob" })).toMatchObject({ name: "bob", password: "secret" })
  })

  withRows("need no schema as plain objects, and keep only what a schema names", function* () {
    const plain = Effect.map(withPosts, Repo.toObject)
    expect(yield* Cache.remember("plain", plain)).toEqual(yield* plain)
    expect(yield* Cache.remember("bare", withPosts, { schema: User.schema })).not.toHaveProperty("posts")
    expect(JSON.stringify(yield* Cache.all())).not.toContain("secret")
  })

  withRows("are refused where a hidden field would show, however deep", function* () {
    const row = yield* withPosts
    const Exposed = Schema.Struct({ password: Schema.String })
    const Deep = Schema.Option(Schema.Struct({ posts: Schema.Array(Schema.Struct({ author: Exposed })) }))
    const refusal = (put: Effect.Effect<unknown, unknown, Cache.Cache>) => Effect.map(Effect.flip(put), String)
    expect(yield* refusal(Cache.put("k", row, { schema: Exposed }))).toContain("value.password is hidden")
    expect(yield* refusal(Cache.put("k", Option.some(row), { schema: Deep }))).toContain("author.password is hidden")
    expect(yield* refusal(Cache.put("k", new Set([row]), { schema: Schema.Set(Exposed) }))).toContain("is hidden")
    expect(yield* refusal(Cache.put("k", row))).toContain("Pass a schema")
    expect(yield* Cache.count).toBe(0)
  })
})

interface Tree {
  readonly at: Date
  readonly children: ReadonlyArray<Tree>
}
const Tree: Schema.Schema<Tree> = Schema.Struct({
  at: Schema.DateFromSelf,
  children: Schema.Array(Schema.suspend(() => Tree))
})
class Paid extends Schema.TaggedClass<Paid>()("Paid", { amount: Schema.BigDecimalFromSelf }) {}
class Declined extends Schema.TaggedError<Declined>()("Declined", { message: Schema.String }) {}
const date = new Date(5)

const cases: Array<[string, Schema.Schema.AnyNoContext, unknown]> = [
  ["a date beside its own text", Schema.Array(Schema.Union(Schema.String, Schema.DateFromSelf)), [date, date.toJSON()]],
  ["a tree", Tree, { at: date, children: [{ at: date, children: [] }] }],
  ["bytes", Schema.Record({ key: Schema.String, value: Schema.Uint8ArrayFromSelf }), { a: new Uint8Array([0, 255]) }],
  ["a tuple", Schema.Tuple(Schema.BigIntFromSelf, Schema.DateTimeUtcFromDate), [-1n, DateTime.unsafeMake(5)]],
  ["a class", Paid, new Paid({ amount: BigDecimal.unsafeFromString("0.25") })],
  [
    "an error",
    Schema.Either({ left: Declined, right: Paid }),
    Effect.runSync(Effect.either(new Declined({ message: "no" })))
  ],
  ["a map", Schema.Map({ key: Schema.Number, value: Schema.DateFromSelf }), new Map([[1, date]])],
  ["an optional field", Schema.Struct({ at: Schema.optional(Schema.DateFromSelf) }), {}]
]

for (const [name, schema, value] of cases) {
  it.effect(`a schema carries ${name}`, () =>
    Effect.gen(function* () {
      yield* Cache.put("k", value, { schema })
      const found = yield* Cache.get("k", { schema, default: "missing" })
      expect(Schema.is(schema)(found) && Schema.equivalence(schema)(found, value)).toBe(true)
    }).pipe(Effect.provide(Cache.layerMemory()))
  )
}

it.effect("an entry on which its schema throws is a miss", () =>
  Effect.gen(function* () {
    const schema = Schema.transform(Schema.String, Schema.URLFromSelf, { decode: (to) => new URL(to), encode: String })
    yield* Cache.put("k", "no URL")
    expect(yield* Cache.get("k", { schema })).toEqual(Option.none())
    expect((yield* Cache.remember("k", Effect.succeed(new URL("a:b")), { schema })).href).toBe("a:b")
  }).pipe(Effect.provide(Cache.layerMemory()))
)
