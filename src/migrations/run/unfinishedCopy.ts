import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { type Engine, toSqlError } from "../../database/internal.js"
import { dialectOf } from "../dialects/pick.js"
import { refusal } from "../errors.js"

/** `db:copy` keeps this table in its target until the last row is there. */
export const unfinishedCopyTable = "keelson_unfinished_copy"

/** An app must not take such a database for its own: the next `db:copy` would drop what it wrote. */
export const refuseUnfinishedCopy = (engine: Engine): Effect.Effect<void, SqlError> =>
  Effect.flatMap(Effect.mapError(dialectOf(engine).hasTable(unfinishedCopyTable), toSqlError), (found) =>
    found
      ? refusal("This database is the target of a db:copy that has not finished. Wait for it, or run it again.")
      : Effect.void
  )
