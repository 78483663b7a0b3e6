import { Effect, Layer, Option, Schema } from "effect"
import { Job, Queue } from "keelson/queue"
import { eventually } from "../support/eventually.js"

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
export const jobsIn = (state: Queue.State) => Effect.map(Queue.list(state, { perPage: 1000 }), (page) => page.data)

export const until = (check: () => unknown) => eventually(Effect.sync(check), () => String(check))
export const untilEmpty = eventually(Effect.map(Queue.size(), (size) => size === 0))
export const untilState = (id: number, state: Queue.State) =>
  eventually(Effect.map(stored(id), (job) => job.state === state && job))
