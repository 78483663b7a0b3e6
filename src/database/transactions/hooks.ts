import { Effect } from "effect"

/** Hooks in the order added. Adding under a key that is already there changes nothing. */
export class Hooks<E = never> {
  readonly effects = new Map<unknown, Effect.Effect<unknown, E>>()

  add(effect: Effect.Effect<unknown, E>, key: unknown = {}): void {
    if (!this.effects.has(key)) this.effects.set(key, effect)
  }

  moveTo(other: Hooks<E>): void {
    for (const [key, effect] of this.effects) other.add(effect, key)
  }
}

export const loggingFailure = <R>(hook: Effect.Effect<unknown, unknown, R>): Effect.Effect<unknown, never, R> =>
  Effect.catchAllCause(hook, (cause) => Effect.logError("A transaction hook failed", cause))

/** Runs the hooks one after another, also those that are added meanwhile, until one fails. */
export const runInTurn = <E, E2>(
  hooks: Hooks<E>,
  wrap: (hook: Effect.Effect<unknown, E>) => Effect.Effect<unknown, E2>
): Effect.Effect<void, E2> =>
  Effect.suspend(() => {
    const rest = hooks.effects.values()
    const next = (): Effect.Effect<void, E2> => {
      const hook = rest.next().value
      return hook === undefined ? Effect.void : Effect.flatMap(wrap(hook), next)
    }
    return next()
  })
