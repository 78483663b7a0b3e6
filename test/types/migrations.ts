import { SqlClient } from "@effect/sql/SqlClient"
import { expectTypeOf } from "@effect/vitest"
import { Context, Effect, type Layer } from "effect"
import type { Database } from "keelson/database"
import { Migration, Table } from "keelson/migrations"

class Hasher extends Context.Tag("Hasher")<Hasher, "hasher">() {}
class Geocoder extends Context.Tag("Geocoder")<Geocoder, "geocoder">() {}

const plain = Migration.make("plain", {
  up: Table.create("posts", (t) => [t.id(), t.integer("views").default(0).unsigned(), t.date("day").defaultNow()]),
  down: Effect.flatMap(SqlClient, (sql) => sql`DROP TABLE posts`)
})
expectTypeOf(plain).toEqualTypeOf<Migration.Migration>()

const alone = Migration.layer([plain])
expectTypeOf<Layer.Layer.Context<typeof alone>>().toEqualTypeOf<Database.Database>()

const mixed = Migration.run([
  plain,
  Migration.make("a", { up: Hasher }),
  Migration.make("b", { up: Effect.void, down: Geocoder })
])
expectTypeOf<Effect.Effect.Context<typeof mixed>>().toEqualTypeOf<Database.Database | Hasher | Geocoder>()

const none = Migration.run([])
expectTypeOf<Effect.Effect.Context<typeof none>>().toEqualTypeOf<Database.Database>()

// @ts-expect-error: the default is not of the column's type
Table.create("posts", (t) => [t.integer("views").default("0")])
// @ts-expect-error: text has no sign
Table.create("posts", (t) => [t.string("title").unsigned()])
// @ts-expect-error: only times default to now
Table.create("posts", (t) => [t.integer("views").defaultNow()])
// @ts-expect-error: a new table has nothing to drop
Table.create("posts", (t) => [t.dropColumn("title")])
// @ts-expect-error: the definitions must be returned
Table.create("posts", (t) => void t.id())

Table.create("posts", (t) => [
  t.enum("status", ["draft", "live"]).default("draft"),
  t.array("tags", "text").default([])
])
// @ts-expect-error: the default is not one of the enum's values
Table.create("posts", (t) => [t.enum("status", ["draft", "live"]).nullable().default("gone")])
// @ts-expect-error: the default's elements are not of the array's type
Table.create("posts", (t) => [t.array("ranks", "integer").default(["1"])])
