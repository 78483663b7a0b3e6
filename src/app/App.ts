import { Effect, Layer } from "effect"
import { type RunOptions, runRoles } from "./roles.js"
import { runProcess } from "./runProcess.js"
import { type BuiltInServices, environment, forTests, fromSettings, type ServicesLayer } from "./services.js"
import { type OrMissing, wired } from "./wiring.js"

export { make, type Options } from "./definition.js"
export { healthRoutes } from "./health.js"
export type { Role, RunOptions } from "./roles.js"
export { secret } from "./secret.js"
export type { Services } from "./services.js"

/** Every service, as the environment and then `.env` describe it. It opens no port and runs no job. */
export const layer: ServicesLayer = Layer.provideMerge(fromSettings, environment)

/** Every service, on in-memory SQLite, the memory cache and the array broadcast driver. It reads no `.env` and sends no mail. */
export const layerTest: ServicesLayer = forTests("sqlite::memory:", "offline")

/**
 * Makes an app the process: a server, a worker and a scheduler. On SIGTERM or SIGINT it stops accepting, ends streams,
 * gives running work the shutdown grace, and exits with 0. A failure to start is one line and exit code 1.
 */
export const run = <A, E, R = BuiltInServices>(
  app: Layer.Layer<A, E, BuiltInServices> | OrMissing<A, E, R>,
  options: RunOptions<NoInfer<A> | BuiltInServices> = {}
): void => runProcess(runRoles(options).pipe(Effect.provide(wired(app)), Effect.provide(layer)))
