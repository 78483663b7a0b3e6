import { SqlClient } from "@effect/sql/SqlClient"
import { it } from "@effect/vitest"
import { Effect, Layer, Logger, type Scope } from "effect"
import type { YieldWrap } from "effect/Utils"
import { Database } from "keelson/database"
import { Queue } from "keelson/queue"
import type { Params } from "../../src/database/internal.js"
import { queueState } from "../../src/queue/internal.js"
import type { Backend } from "../support/databases.js"

type Services = Queue.Queue | Database.Database | SqlClient | Scope.Scope
type Body = (url: string) => Generator<YieldWrap<Effect.Effect<unknown, unknown, Services>>, void, never>

export const queueOn = (url: string, options: Queue.Options = {}) =>
  Layer.provideMerge(Queue.layerWith(options), Database.layerWith({ url }))

/** Declares tests that each get a queue on a new database. `test` runs on the TestClock, `live` on the real one. */
export const testsOn = (backend: Backend) => {
  const run = (body: Body, options?: Queue.Options) => () =>
    Effect.flatMap(backend.url, (url) =>
      Effect.provide(Effect.scoped(Effect.gen(() => body(url))), queueOn(url, options))
    ).pipe(Effect.provide(Logger.remove(Logger.defaultLogger)))
  return {
    test: (name: string, body: Body, options?: Queue.Options) => it.scoped(name, run(body, options)),
    live: (name: string, body: Body, options?: Queue.Options) => it.scopedLive(name, run(body, options))
  }
}

/** The services of another process on the same database. */
export const otherProcess = (url: string, options?: Queue.Options) =>
  Effect.map(Layer.build(queueOn(url, options)), (context) => Effect.provide(context))

export const transaction = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flatMap(SqlClient, (sql) => sql.withTransaction(effect))
export const rolledBack = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flip(transaction(Effect.zipRight(Effect.orDie(effect), Effect.fail("undo"))))

/** The statements that the queue's store runs during `effect`. */
export const statementsOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.gen(function* () {
    const { store } = queueState.find(yield* Queue.Queue)!
    const original = { ...store }
    const statements: Array<readonly [text: string, params: Params]> = []
    for (const name of ["rows", "values", "execute", "enqueue"] as const) {
      const noting = (text: string, params: Params = []) =>
        statements.push([text, params]) && original[name](text, params)
      Object.assign(store, { [name]: noting })
    }
    yield* Effect.ensuring(
      effect,
      Effect.sync(() => Object.assign(store, original))
    )
    return statements
  })
