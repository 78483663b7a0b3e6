import { randomUUID } from "node:crypto"
import { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, Effect, Layer, type Scope } from "effect"
import * as Database from "../database/Database.js"

/** The URL of a new schema, which is dropped with the scope. It isolates as a database would, and is quicker to make. */
export const postgresSchema = (url: string): Effect.Effect<string, ConfigError.ConfigError | SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    if (!/^postgres(ql)?:/i.test(url)) return yield* Effect.dieMessage("postgresUrl must start with postgres://.")
    const sql = Context.get(yield* Layer.build(Database.layerWith({ url, poolSize: 1 })), SqlClient)
    const schema = `keelson_test_${randomUUID().replaceAll("-", "")}`
    yield* Effect.acquireRelease(sql`CREATE SCHEMA ${sql(schema)}`, () =>
      Effect.orDie(sql`DROP SCHEMA ${sql(schema)} CASCADE`)
    )
    const own = new URL(url)
    own.searchParams.set("options", `${own.searchParams.get("options") ?? ""} -c search_path=${schema}`.trim())
    return own.href
  })
