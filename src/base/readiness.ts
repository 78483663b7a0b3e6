import { Context, Effect, Layer, Option, type Scope } from "effect"

/** Fails, with a sentence that anybody may read, while a server that the process needs cannot take work. */
export type ReadinessCheck = Effect.Effect<unknown, string>

/** The checks that `/ready` makes beside the database's. Each connection adds its own. */
export class Readiness extends Context.Tag("keelson/Readiness")<Readiness, Set<ReadinessCheck>>() {}

export const readinessLayer: Layer.Layer<Readiness> = Layer.sync(Readiness, () => new Set())

/** Does nothing in a program that has no such list. */
export const addReadinessCheck = (check: ReadinessCheck): Effect.Effect<void, never, Scope.Scope> =>
  Effect.flatMap(
    Effect.serviceOption(Readiness),
    Option.match({
      onNone: () => Effect.void,
      onSome: (checks) =>
        Effect.acquireRelease(
          Effect.sync(() => void checks.add(check)),
          () => Effect.sync(() => checks.delete(check))
        )
    })
  )
