import { type Effect, Layer, Schema } from "effect"
import { Database, EventBus, Job, Queue, Scheduler } from "keelson"

const payload = Schema.String
const key = (text: string) => text.split(" ")[0]!

export const Note = Job.make("Note", { payload })
export const Serial = Job.make("Serial", { payload, concurrency: { key, limit: 1 } })
export const Ordered = Job.make("Ordered", { payload, concurrency: { key, ordered: true } })
export const Debounced = Job.make("Debounced", { payload, debounce: { key, wait: "1 minute" } })
export const Newer = Job.make("Newer", { payload: Schema.Struct({ bytes: Schema.Uint8ArrayFromSelf }), tries: 1 })

/** A job of an event names this pattern, and so waits for a process that has it. */
export const auditing = (did: (what: string) => Effect.Effect<unknown>) =>
  EventBus.on("Sign*", ({ _tag }) => did(`audit ${_tag}`))

/** The program that wrote the dumps of the queue and the scheduler in format 2, and that reads them. */
export const jobsAppOn = (url: string, hours: number, did: (what: string) => Effect.Effect<unknown, unknown>) =>
  Layer.mergeAll(
    Queue.handle(Note, did),
    Queue.handle(Serial, did),
    Queue.handle(Ordered, did),
    Queue.handle(Debounced, did),
    Scheduler.every("spaced", `${hours} hours`, ({ at }) => did(`spaced ${at.toISOString()}`))
  ).pipe(
    Layer.provideMerge(Layer.merge(EventBus.layer, Scheduler.layer)),
    Layer.provideMerge(Queue.layer),
    Layer.provideMerge(Database.layerWith({ url }))
  )
