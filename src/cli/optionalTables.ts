import { Effect, Layer } from "effect"
import type { BuiltInServices } from "../app/internal.js"
import * as Presence from "../broadcast/Presence.js"
import { Database } from "../database/Database.js"
import { setUpSessionTables } from "../sessions/internal.js"
import { setUpWorkflowTables } from "../workflows/internal.js"

/**
 * Makes the tables of the parts that `App.layer` does not start, for an app whose own role cannot make them. If this
 * role cannot either, the part says so when it is used.
 */
export const setUpOptionalTables: Effect.Effect<void, never, BuiltInServices> = Effect.flatMap(
  Database,
  ({ dialect, engine }) => {
    const presenceTables = Effect.scoped(Layer.build(Presence.layer))
    // SQLite has no roles, so there a layer can always make its own tables as it starts.
    const ofLayers = dialect === "postgres" ? [setUpWorkflowTables(engine), presenceTables] : []
    return Effect.forEach(
      [setUpSessionTables(engine), ...ofLayers],
      (step) => Effect.ignoreLogged<unknown, unknown, BuiltInServices>(step),
      { discard: true }
    )
  }
)
