import type { FileSystem } from "@effect/platform/FileSystem"
import type { Path } from "@effect/platform/Path"
import type { Terminal } from "@effect/platform/Terminal"
import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Effect, Layer, Predicate } from "effect"
import { boolean, setting } from "../base/settings.js"
import * as Migration from "../migrations/Migration.js"
import type * as OpenApi from "../router/OpenApi.js"
import type { BuiltInServices, Services } from "./services.js"
import { thisCopy } from "./thisCopy.js"
import { type OrMissing, wired } from "./wiring.js"

/** A `Command` of @effect/cli, by the little that says what its handler needs. */
interface AppCommand<R> {
  readonly descriptor: object
  readonly handler: (input: never) => Effect.Effect<void, unknown, R | FileSystem | Path | Terminal>
}

/** `R` is what the seed and the commands may use: the services, and all that the app's layer provides. */
export interface Options<R = BuiltInServices> {
  /** In the order that they run. */
  readonly migrations?: ReadonlyArray<Migration.Migration<BuiltInServices>> | undefined
  /** What `keelson openapi` says of the API. */
  readonly openApi?: OpenApi.Options | undefined
  /** What `keelson db:seed` runs, in one transaction. */
  readonly seed?: Effect.Effect<unknown, unknown, R> | undefined
  /** Commands made with @effect/cli, which `keelson NAME` runs. */
  readonly commands?: ReadonlyArray<AppCommand<R>> | undefined
}

/** An app in its parts, for the commands that must not migrate as a side effect. */
export interface Definition extends Options {
  readonly layer: Layer.Layer<never, unknown, BuiltInServices>
  /** The copy of Keelson that made it. */
  readonly madeBy: string
}

const DefinitionId = Symbol.for("keelson/App")

const migrate = ({ migrations = [] }: Options<unknown>) =>
  Effect.gen(function* () {
    if (migrations.length === 0) return
    if (yield* setting("MIGRATE_ON_START", boolean, true)) return yield* Migration.run(migrations)
    const pending = (yield* Migration.status(migrations)).filter(({ state }) => state === "pending")
    if (pending.length === 0) return
    yield* Effect.logWarning(`Pending migrations: ${pending.map(({ name }) => name).join(", ")}. Run: keelson migrate`)
  })

/**
 * Joins an app's registrations with its migrations, and does not compile if they require a service that nobody provides.
 * The result is a layer that first applies the pending migrations, unless `MIGRATE_ON_START` is false.
 */
export const make = <A, E, R = Services>(
  app: Layer.Layer<A, E, BuiltInServices> | OrMissing<A, E, R>,
  options: Options<NoInfer<A> | BuiltInServices> = {}
): Layer.Layer<
  A,
  E | Migration.MigrationError | SqlError | ConfigError.ConfigError,
  Services | Extract<R, BuiltInServices>
> => {
  const layer = wired(app)
  // The seed and the commands are only ever run inside the layer, which provides `A`.
  const definition: Definition = { ...(options as Options), layer, madeBy: thisCopy }
  const migrating = Layer.provide(layer, Layer.effectDiscard(migrate(options)))
  // It asks for a service beyond the core only if the app does, so a program that builds the core by hand compiles.
  return Object.assign(migrating as Layer.Layer<A, Layer.Layer.Error<typeof migrating>, Services>, {
    [DefinitionId]: definition
  })
}

export const definitionOf = (app: Definition["layer"]): Definition =>
  Predicate.hasProperty(app, DefinitionId) ? (app[DefinitionId] as Definition) : { layer: app, madeBy: thisCopy }
