import { Effect, Layer, Logger, Schema } from "effect"
import { Cache, Database, Job, Queue, Router, Scheduler } from "keelson"

export const servicesOn = <E>(database: Layer.Layer<Database.Database, E>) =>
  Layer.mergeAll(Router.layer, Queue.layer, Scheduler.layer, Cache.layerMemory()).pipe(
    Layer.provideMerge(database),
    Layer.merge(Logger.remove(Logger.defaultLogger))
  )

export const inMemory = servicesOn(Database.layerWith({ url: "sqlite::memory:" }))

export const Note = Job.make("Note", { payload: Schema.String, tries: 1 })

/** Leaves a failed job, whose error is its payload, and gives its id. */
export const failedJob = (text: string, queue = "default") =>
  Effect.tap(Queue.push(Note, text, { queue }), () =>
    Effect.provide(Queue.runPending({ queues: [queue] }), Queue.handle(Note, Job.giveUp))
  )

export const stateOf = (id: number) =>
  Effect.orElseSucceed(
    Effect.map(Effect.flatten(Queue.find(id)), (job) => job.state),
    () => "gone"
  )

export const get = (url: string, options?: Router.DispatchOptions) =>
  Effect.flatMap(Router.dispatch("GET", url, options), (reply) =>
    Effect.map(reply.text, (html) => ({ ...reply, html }))
  )

/** What a viewer reads on a page. */
export const textOf = (url: string) =>
  Effect.map(get(url), ({ html }) =>
    /<main>(.*)<\/main>/s
      .exec(html)![1]!
      .replace(/<[^>]*>/g, " ")
      .replace(/\s+/g, " ")
  )

export const post = (url: string, headers: Record<string, string> = {}) =>
  Router.dispatch("POST", url, { headers: { "x-keelson-dashboard": "1", ...headers } })
