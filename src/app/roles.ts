import { Console, Context, Effect, Fiber, Layer } from "effect"
import { type Format, setting } from "../base/settings.js"
import * as Queue from "../queue/Queue.js"
import * as Server from "../router/Server.js"
import * as Scheduler from "../scheduler/Scheduler.js"
import { logFormat } from "./logging.js"
import { warnOfShortKey } from "./secret.js"
import type { BuiltInServices } from "./services.js"

export type Role = "web" | "worker" | "scheduler"

const allRoles: ReadonlyArray<Role> = ["web", "worker", "scheduler"]

const roleList: Format<ReadonlyArray<Role>> = {
  allowed: "web, worker or scheduler, or several with commas between them",
  parse: (text) => {
    const names = text.toLowerCase().split(/\s*,\s*/)
    const roles = allRoles.filter((role) => names.includes(role))
    return roles.length === new Set(names).size ? roles : undefined
  }
}

export interface RunOptions<R = BuiltInServices> {
  /** `APP_ROLES`: what this process does. Default all three. */
  readonly roles?: ReadonlyArray<Role> | undefined
  /** Runs once the server has its port. */
  readonly onListen?: ((server: Server.Server) => Effect.Effect<unknown, unknown, R>) | undefined
}

export interface RoleOptions<R> extends RunOptions<R> {
  readonly server?: Server.Options
  readonly worker?: Queue.WorkOptions
  /** Leaves it to `onListen` to say where the server is. */
  readonly isQuiet?: boolean
}

const say = (text: string) =>
  Effect.flatMap(logFormat, (format) => (format === "json" ? Effect.logInfo(text) : Console.log(text)))

/** Runs until it is interrupted or a role ends. The roles then stop together, so that they share one grace period. */
export const runRoles = <R>(options: RoleOptions<R>): Effect.Effect<void, unknown, R | BuiltInServices> =>
  Effect.gen(function* () {
    const roles = yield* setting("APP_ROLES", roleList, allRoles, options.roles)
    yield* warnOfShortKey
    // The port comes first, so that a process that cannot start takes no job.
    if (roles.includes("web")) {
      const server = Context.get(yield* Layer.build(Server.layerWith(options.server ?? {})), Server.Server)
      if (!options.isQuiet) yield* say(`Listening on ${server.url}`)
      yield* options.onListen?.(server) ?? Effect.void
    } else {
      yield* say(`Running as ${roles.join(" and ")}`)
    }
    const loops = [
      ...(roles.includes("worker") ? [Queue.work(options.worker)] : []),
      ...(roles.includes("scheduler") ? [Scheduler.run] : [])
    ]
    const fibers = yield* Effect.forEach(loops, (loop) => Effect.forkScoped<void, never, BuiltInServices>(loop))
    yield* yield* Effect.raceAll([Effect.never, ...fibers.map(Fiber.await)])
  }).pipe(Effect.parallelFinalizers, Effect.scoped)
