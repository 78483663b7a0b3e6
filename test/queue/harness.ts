import { SqlClient } from "@effect/sql/SqlClient"
import { it } from "@effect/vitest"
import { Effect, Layer, Logger, Option, Schema, type Scope } from "effect"
import type { YieldWrap } from "effect/Utils"
import { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"
import type { Backend } from "../support/databases.js"
import { eventually } from "../support/eventually.js"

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

export const numberJob = (name: string, options: Job.Options<number, number> = {}) =>
  Job.make(name, { payload: Schema.Number, ...options })

export const Note = numberJob("Note")

export const handle = <A, E, R = never, R2 = never>(...args: Parameters<typeof Queue.handle<A, E, R, R2>>) =>
  Layer.build(Queue.handle(...args))

/** Handles a job by adding its payload to a list. */
export const record = <A>(job: Job.Job<A>, into: Array<A> = []) =>
  Effect.as(
    handle(job, (payload) => Effect.sync(() => into.push(payload))),
    into
  )

export const range = (count: number) => Array.from({ length: count }, (_, n) => n)

export const stored = (id: number) => Effect.flatten(Queue.find(id))
export const errorOf = (id: number) => Effect.map(stored(id), (job) => Option.getOrElse(job.error, () => ""))
export const jobsIn = (state: Queue.State) => Effect.map(Queue.list(state, { limit: 1000 }), (page) => page.items)
export const transaction = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flatMap(SqlClient, (sql) => sql.withTransaction(effect))
export const rolledBack = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flip(transaction(Effect.zipRight(Effect.orDie(effect), Effect.fail("undo"))))

export const until = (check: () => unknown) => eventually(Effect.sync(check), () => String(check))
export const untilEmpty = eventually(Effect.map(Queue.size(), (size) => size === 0))
export const untilState = (id: number, state: Queue.State) =>
  eventually(Effect.map(stored(id), (job) => job.state === state && job))
