import { SqlError } from "@effect/sql/SqlError"
import { Data } from "effect"

/** A migration failed, or cannot be rolled back. One that ran in a transaction has changed nothing. */
export class MigrationError extends Data.TaggedError("MigrationError")<{
  readonly migration: string
  readonly message: string
  readonly cause?: unknown
}> {}

/** A change that Keelson will not make. It fails as a change that the database refuses does. */
export const refusal = (message: string): SqlError => new SqlError({ message })
