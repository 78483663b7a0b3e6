import { Context, Effect, Layer } from "effect"
import { Database } from "keelson/database"

export const connect = (url: string, options: Database.Options = {}) =>
  Effect.map(
    Layer.build(Database.layerWith({ url, ...options })),
    (context) => Context.get(context, Database.Database).engine
  )

export type Engine = Effect.Effect.Success<ReturnType<typeof connect>>

/** The statements of this test that are in `pg_sleep` on the server. */
export const sleepers = (observer: Engine) =>
  Effect.map(
    observer.rows(
      "SELECT FROM pg_stat_activity WHERE application_name = current_setting('application_name') AND wait_event = 'PgSleep'"
    ),
    ({ length }) => length
  )
