import { type Effect, Layer, Schedule, Schema } from "effect"
import { Broadcaster, Cache, Database, EventBus, Job, Migration, Queue, Scheduler, Table } from "keelson"

/** When the dumps were written, by the test clock. */
export const writtenAt = Date.UTC(2026, 0, 1, 12)

export const Note = Job.make("Note", { payload: Schema.String, backoff: Schedule.exponential("1 minute") })
export const Unique = Job.make("Unique", { payload: Schema.String, unique: (key) => key })
export class Signed extends Schema.TaggedClass<Signed>()("Signed", { at: Schema.Date }) {}

export const migrations = [Migration.make("create_notes", { up: Table.create("notes", (t) => [t.id()]) })]

/** The program that wrote the dumps and that reads them. Everything that it runs goes to `did`. */
export const appOn = (url: string, did: (what: string) => Effect.Effect<unknown, unknown>) =>
  Layer.mergeAll(
    Queue.handle(Note, did),
    Queue.handle(Unique, did),
    Queue.rateLimit("limited", { limit: 1, per: "1 hour" }),
    EventBus.on(Signed, ({ at }) => did(`listener ${at.getTime()}`), { name: "greet", queued: true }),
    Scheduler.daily("daily", ({ at }) => did(`daily ${at.toISOString()}`)),
    Scheduler.every("spaced", "5 hours", ({ at }) => did(`spaced ${at.toISOString()}`))
  ).pipe(
    Layer.provideMerge(Layer.merge(EventBus.layer, Scheduler.layer)),
    Layer.provideMerge(Layer.mergeAll(Queue.layer, Broadcaster.layerDatabase(), Cache.layerDatabase())),
    Layer.provideMerge(Database.layerWith({ url }))
  )
