import { Effect, Layer, Logger, LogLevel } from "effect"
import { type Definition, explain, forTests } from "../../app/internal.js"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { dialectOf } from "../../migrations/internal.js"
import * as Migration from "../../migrations/Migration.js"
import { queueState } from "../../queue/internal.js"
import { Queue } from "../../queue/Queue.js"
import { counted } from "../output.js"
import { type Finding, fault, warning } from "./finding.js"

/**
 * The names of the jobs that the app handles. Its layers may write as they build, so they get a database in memory,
 * which is migrated only if they cannot do without their tables.
 */
const handledJobs = ({ layer, migrations = [] }: Definition): Effect.Effect<ReadonlySet<string>, unknown> => {
  const names = Effect.map(Queue, (queue) => new Set(queueState.find(queue)?.handlers.keys()))
  const within = (app: Definition["layer"]) =>
    names.pipe(Effect.provide(app), Effect.provide(forTests("sqlite::memory:", "offline")))
  return within(layer).pipe(
    Effect.catchAllCause(() => within(Layer.provide(layer, Migration.layer(migrations)))),
    Logger.withMinimumLogLevel(LogLevel.None)
  )
}

const waitingJobs =
  "SELECT name, count(*) AS count FROM keelson_jobs WHERE state <> 'failed' GROUP BY name ORDER BY name"

export const checkJobs = (engine: Engine, app: Definition): Effect.Effect<ReadonlyArray<Finding>, DatabaseError> =>
  Effect.gen(function* () {
    if (!(yield* dialectOf(engine).hasTable("keelson_jobs"))) return []
    const waiting = yield* engine.rows<{ name: string; count: number }>(waitingJobs)
    if (waiting.length === 0) return []
    return yield* Effect.matchCause(handledJobs(app), {
      onFailure: (cause) => [
        warning(`The waiting jobs were not checked, because the app did not build: ${explain(cause)}`)
      ],
      onSuccess: (handled) =>
        waiting
          .filter(({ name }) => !handled.has(name))
          .map(({ name, count }) =>
            fault(`${name} has ${counted(count, "waiting job")} and no handler. Add its Queue.handle to the app.`)
          )
    })
  })
