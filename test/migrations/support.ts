import { SqlClient } from "@effect/sql/SqlClient"
import { it } from "@effect/vitest"
import { Effect } from "effect"
import { Table } from "keelson/migrations"
import type { Backend } from "../support/databases.js"

/** Declares tests that each get an empty database. */
export const testsOn =
  ({ layer }: Backend) =>
  (name: string, body: (sql: SqlClient) => Generator<any, void, any>) =>
    it.scoped(
      name,
      () => Effect.flatMap(SqlClient, (sql) => Effect.gen(() => body(sql))).pipe(Effect.provide(layer)) as any
    )

export const failure = <E extends { message: string }, R>(effect: Effect.Effect<unknown, E, R>) =>
  Effect.map(Effect.flip(effect), (error) => error.message)

export const succeeds = Effect.isSuccess

/** The first column of a query's rows. */
export const list = (query: string) =>
  Effect.flatMap(SqlClient, (sql) => Effect.map(sql.unsafe(query).values, (rows) => rows.map(([value]) => value)))

/** Two users, of whom each has a post that is deleted with them. */
export const blog = Effect.gen(function* () {
  const sql = yield* SqlClient
  yield* Table.create("users", (t) => [t.id(), t.string("name", 10).unique(), t.integer("age").unsigned().default(1)])
  yield* Table.create("posts", (t) => [t.id(), t.bigInteger("user_id").references("users", { onDelete: "cascade" })])
  yield* sql`INSERT INTO users (name) VALUES ('ada'), ('bob')`
  yield* sql`INSERT INTO posts (user_id) VALUES (1), (2)`
})
