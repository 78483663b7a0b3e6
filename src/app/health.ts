import { SqlClient } from "@effect/sql/SqlClient"
import { Effect, type Layer } from "effect"
import { inRealTime } from "../base/realTime.js"
import * as Response from "../router/Response.js"
import * as Route from "../router/Route.js"
import * as Router from "../router/Router.js"

const answer = (status: number, body: object): Response.Response =>
  Response.json(body, { status, headers: { "cache-control": "no-store" } })

const readiness = Effect.flatMap(SqlClient, (sql) => sql`SELECT 1`).pipe(
  Effect.disconnect,
  Effect.timeout("2 seconds"),
  inRealTime,
  Effect.match({
    onSuccess: () => answer(200, { status: "ready" }),
    onFailure: () => answer(503, { status: "unavailable", reason: "The database does not answer." })
  })
)

/** `GET /health` is 200 while the process serves. `GET /ready` is 503 unless the database answers within 2 seconds. */
export const healthRoutes: Layer.Layer<never, Router.RouteConflict, Router.Router | SqlClient> = Router.routes(
  Route.get("/health", { hidden: true }, () => answer(200, { status: "ok" })),
  Route.get("/ready", { hidden: true }, () => readiness)
)
