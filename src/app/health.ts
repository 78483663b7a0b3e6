import { SqlClient } from "@effect/sql/SqlClient"
import { Effect, Layer, Option } from "effect"
import { Readiness, type ReadinessCheck } from "../base/readiness.js"
import { inRealTime } from "../base/realTime.js"
import * as Database from "../database/Database.js"
import { isReadOnlyOutage } from "../database/internal.js"
import * as Response from "../router/Response.js"
import * as Route from "../router/Route.js"
import * as Router from "../router/Router.js"

const answer = (status: number, body: object): Response.Response =>
  Response.json(body, { status, headers: { "cache-control": "no-store" } })

const silent = "The database does not answer."

const databaseCheck: Effect.Effect<ReadinessCheck, never, SqlClient> = Effect.gen(function* () {
  const sql = yield* SqlClient
  const engine = Option.getOrUndefined(yield* Effect.serviceOption(Database.Database))?.engine
  const check: Effect.Effect<unknown, unknown> = engine?.sql === sql ? engine.check : sql`SELECT 1`
  return check.pipe(
    Effect.mapError((error) => (isReadOnlyOutage(error) ? "The database is read-only." : silent)),
    Effect.disconnect,
    Effect.timeoutFail({ duration: "2 seconds", onTimeout: () => silent })
  )
})

const readiness = (checks: ReadonlyArray<ReadinessCheck>): Effect.Effect<Response.Response> =>
  Effect.all(checks, { concurrency: "unbounded" }).pipe(
    inRealTime,
    Effect.match({
      onSuccess: () => answer(200, { status: "ready" }),
      onFailure: (reason) => answer(503, { status: "unavailable", reason })
    })
  )

/**
 * `GET /health` is 200 while the process serves. `GET /ready` is 503 unless the database, and Redis where `App.layer`
 * uses it, answer within 2 seconds and take writes.
 */
export const healthRoutes: Layer.Layer<never, Router.RouteConflict, Router.Router | SqlClient> = Layer.unwrapEffect(
  Effect.zipWith(databaseCheck, Effect.serviceOption(Readiness), (database, others) =>
    Router.routes(
      Route.get("/health", { hidden: true }, () => answer(200, { status: "ok" })),
      Route.get("/ready", { hidden: true }, () => readiness([database, ...Option.getOrElse(others, () => [])]))
    )
  )
)
