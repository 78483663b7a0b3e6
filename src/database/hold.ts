import { Deferred, Effect, type Scope } from "effect"

/** Keeps what `lend` lends until the scope closes. */
export const hold = <A, E>(
  lend: (use: (resource: A) => Effect.Effect<never>) => Effect.Effect<never, E>
): Effect.Effect<A, E, Scope.Scope> =>
  Effect.gen(function* () {
    const lent = yield* Deferred.make<A, E>()
    yield* lend((resource) => Effect.zipRight(Deferred.succeed(lent, resource), Effect.never)).pipe(
      Effect.interruptible,
      Effect.intoDeferred(lent),
      Effect.interruptible,
      Effect.forkScoped
    )
    return yield* Deferred.await(lent)
  })
