import { Effect, Fiber, Layer, ManagedRuntime, Schema } from "effect"
import { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"
import type { Subject } from "./measures.js"

const payload = Schema.Struct({ n: Schema.Int })

/** With `keys`, the jobs are spread over that many concurrency keys. */
export const keelson = async (url: string, remove: () => unknown, keys?: number): Promise<Subject> => {
  const Noop = Job.make("Noop", {
    payload,
    concurrency: keys === undefined ? undefined : { key: ({ n }) => n % keys, limit: 1 }
  })
  let handler = (_: number): void => {}
  const runtime = ManagedRuntime.make(
    Queue.handle(Noop, ({ n }) => Effect.sync(() => handler(n))).pipe(
      Layer.provideMerge(Queue.layer),
      Layer.provide(Database.layerWith({ url }))
    )
  )
  await runtime.runtime()
  return {
    push: (n) => runtime.runPromise(Queue.push(Noop, { n })),
    pushMany: (numbers) =>
      runtime.runPromise(
        Queue.pushMany(
          Noop,
          numbers.map((n) => ({ n }))
        )
      ),
    work: async (next, maxJobs) => {
      handler = next
      const worker = runtime.runFork(Queue.work({ maxJobs }))
      return () => runtime.runPromise(Fiber.interrupt(worker))
    },
    unfinished: () => runtime.runPromise(Queue.size()),
    close: () => runtime.dispose().then(remove)
  }
}
