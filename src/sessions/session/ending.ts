import { Effect } from "effect"
import { afterCommit, type Params } from "../../database/internal.js"
import type { Stored } from "../store/table.js"
import type { SessionState } from "./state.js"
import { topic } from "./watchers.js"

/** Ends sessions, and once that has committed, their streams. Gives how many had not expired already. */
export const endWhere = (
  { engine, table, watchers }: SessionState,
  condition: string,
  params: Params
): Stored<number> =>
  table.use((now) =>
    Effect.uninterruptibleMask((restore) =>
      restore(
        engine.rows<{ id: string; expires_at: number }>(
          `DELETE FROM keelson_sessions WHERE ${condition} RETURNING id, expires_at`,
          params
        )
      ).pipe(
        Effect.tap((rows) => afterCommit(Effect.sync(() => rows.forEach(({ id }) => watchers.end(id))))),
        Effect.tap((rows) => (rows.length > 0 ? engine.notify(topic) : Effect.void)),
        Effect.map((rows) => rows.filter((row) => row.expires_at > now).length)
      )
    )
  )
