import type { SqlClient } from "@effect/sql/SqlClient"
import type { Effect, Option } from "effect"
import type { Database } from "../../database/Database.js"

/** A named change to the database. `R` is what it needs besides `Database` and `SqlClient`. */
export interface Migration<out R = never> {
  readonly name: string
  readonly up: Effect.Effect<unknown, unknown, R | Database | SqlClient>
  readonly down: Option.Option<Effect.Effect<unknown, unknown, R | Database | SqlClient>>
  readonly transaction?: boolean | undefined
}
