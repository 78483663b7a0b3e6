import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, ConfigProvider, Effect, Layer, Option } from "effect"
import { type BuiltInServices, forTests, type OrMissing, wired } from "../app/internal.js"
import { accessorOf } from "../base/services.js"
import * as Broadcaster from "../broadcast/Broadcaster.js"
import type { DatabaseError } from "../database/Database.js"
import type * as EventBus from "../events/EventBus.js"
import type * as Mail from "../mail/Mail.js"
import type { Job } from "../queue/Job.js"
import * as Queue from "../queue/Queue.js"
import { postgresSchema } from "./postgresSchema.js"
import { make, type PushedJob, Recorder } from "./service.js"

export { type Client, type ClientOptions, client, type Reply, type ServerEvent } from "./client.js"
export type { PushedJob, Recorder } from "./service.js"

const use = accessorOf(Recorder)

export interface Options {
  /** All the settings that the app sees. The environment and `.env` are not read. */
  readonly settings?: Readonly<Record<string, string>> | undefined
  /** Runs in a new schema of this database, dropped afterwards, in place of in-memory SQLite. */
  readonly postgresUrl?: string | undefined
}

/** The app on the services of `App.layerTest`, with a fresh and migrated database each time that it is provided. */
export const layer = <A, E, R = BuiltInServices>(
  app: Layer.Layer<A, E, BuiltInServices> | OrMissing<A, E, R>,
  { settings = {}, postgresUrl }: Options = {}
): Layer.Layer<A | BuiltInServices | Recorder, E | ConfigError.ConfigError | SqlError> => {
  const url = postgresUrl ? postgresSchema(postgresUrl) : Effect.succeed("sqlite::memory:")
  const provider = ConfigProvider.fromMap(new Map(Object.entries(settings)), { pathDelim: "_" })
  const fresh = wired(app).pipe(
    Layer.provideMerge(Layer.scoped(Recorder, make)),
    Layer.provideMerge(Layer.unwrapScoped(Effect.map(url, (url) => forTests(url, "tests")))),
    Layer.provideMerge(Layer.setConfigProvider(provider)),
    Layer.fresh
  )
  // `Layer.provideMerge` builds its lower layer twice, and only one that is not itself fresh is shared between the two.
  return Layer.suspend(() => fresh)
}

/** One try of a job. */
export interface JobTry {
  readonly name: string
  readonly outcome: Queue.Processed
}

/** Runs the jobs that are due, and those that they push, one by one, and tells how each try ended. */
export const runJobs: Effect.Effect<ReadonlyArray<JobTry>, DatabaseError, Queue.Queue> = Effect.gen(function* () {
  const tries: Array<JobTry> = []
  for (let next = yield* Queue.pop(); Option.isSome(next); next = yield* Queue.pop()) {
    if (tries.push({ name: next.value.name, outcome: yield* Queue.process(next.value) }) > 100_000) {
      return yield* Effect.dieMessage(`Jobs are still due after 100,000 tries. The last was ${next.value.name}.`)
    }
  }
  return tries
})

/** The jobs that have been pushed and committed, whether or not they have run. For one kind of job, their payloads. */
export const jobs: {
  (): Effect.Effect<ReadonlyArray<PushedJob>, never, Recorder>
  <A>(job: Job<A>): Effect.Effect<ReadonlyArray<A>, never, Recorder>
} = <A>(job?: Job<A>) => use((recorder) => recorder.jobs(job)) as Effect.Effect<never, never, Recorder> // A job's name stands for the type of its payload.

/** The events that have been dispatched and committed: all of them, or those of one class. */
export const events = <A extends EventBus.Event = EventBus.Event>(
  eventClass?: EventBus.EventClass<A>
): Effect.Effect<ReadonlyArray<A>, never, Recorder> =>
  // An event's tag stands for its class.
  use((recorder) => recorder.events(eventClass)) as Effect.Effect<ReadonlyArray<A>, never, Recorder>

/** The mails that have been sent and committed, whether or not their jobs have run: all, or those to one address. */
export const mails = (to?: string): Effect.Effect<ReadonlyArray<Mail.Message>, never, Recorder> =>
  use((recorder) => recorder.mails(to))

/** The messages that have been broadcast and committed: all of them, or those of one channel. */
export const broadcasts = (
  channel?: string
): Effect.Effect<ReadonlyArray<Broadcaster.Message>, never, Broadcaster.Broadcaster> =>
  channel === undefined ? Broadcaster.recorded : Broadcaster.eventsOn(channel)
