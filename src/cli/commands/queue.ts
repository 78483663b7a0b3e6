import * as Args from "@effect/cli/Args"
import { Effect, Option } from "effect"
import { isQueueName } from "../../queue/internal.js"
import * as Queue from "../../queue/Queue.js"
import { type AnyCommand, command } from "../command.js"
import { refusal } from "../errors.js"
import { numberFlag, switchFlag, textFlag } from "../flags.js"
import { appOption as app, withServices } from "../loadApp.js"
import { counted, print, printTable, timeOf } from "../output.js"

const queue = textFlag("queue", "NAME", "Only this queue.")

const size = command("queue:size", "Print the number of waiting, delayed and running jobs", { app, queue }, (input) =>
  withServices(input.app, () => Effect.flatMap(Queue.size(input.queue), (count) => print(`${count}`)))
)

const rowOf = (job: Queue.StoredJob): ReadonlyArray<string | number> => [
  job.id,
  job.name,
  job.queue,
  Option.match(job.failedAt, { onNone: () => "", onSome: timeOf }),
  Option.match(job.error, { onNone: () => "", onSome: (error) => error.replace(/\n.*/s, "").slice(0, 200) })
]

const failed = command(
  "queue:failed",
  "List the failed jobs, newest first",
  { app, queue, limit: numberFlag("limit", 1, "Default 50, at most 1000.") },
  ({ app, queue, limit }) =>
    withServices(app, () =>
      Effect.gen(function* () {
        const { data, nextCursor } = yield* Queue.list("failed", { queue, perPage: limit })
        yield* printTable(["ID", "JOB", "QUEUE", "FAILED", "ERROR"], data.map(rowOf), "There are no failed jobs.")
        if (nextCursor !== null) yield* print("There are more. Raise --limit to see them.")
      })
    )
)

const retried = (count: number): Effect.Effect<void> => print(`Retrying ${counted(count, "job")}.`)

const retryEach = (ids: ReadonlyArray<number>) =>
  Effect.gen(function* () {
    const missing = yield* Effect.filter(ids, Queue.retry, { negate: true })
    if (missing.length < ids.length) yield* retried(ids.length - missing.length)
    if (missing.length > 0) yield* refusal(`No failed job has the id ${missing.join(", ")}. See keelson queue:failed.`)
  })

const retry = command(
  "queue:retry",
  "Put failed jobs back in their queues",
  { app, queue, all: switchFlag("all", "Retry every failed job."), ids: Args.repeated(Args.integer({ name: "ID" })) },
  ({ app, queue, all, ids }) => {
    if (all === ids.length > 0) return refusal("Give either the ids of failed jobs, or --all.")
    if (!all && queue !== undefined) return refusal("--queue goes with --all.")
    return withServices(app, () =>
      all ? Effect.flatMap(Queue.retryAll({ queue }), retried) : retryEach([...new Set(ids)])
    )
  }
)

const name = Args.text({ name: "NAME" })

const pause = command("queue:pause", "Keep every worker from taking a queue's jobs", { app, name }, ({ app, name }) =>
  isQueueName(name)
    ? withServices(app, () =>
        Effect.flatMap(Queue.pause(name), (done) =>
          print(`Queue ${name} ${done ? "is paused" : "was paused already"}.`)
        )
      )
    : refusal(`No queue can be named ${JSON.stringify(name)}. Give one name, without spaces or commas.`)
)

const resumeOne = (name: string) =>
  Effect.gen(function* () {
    if (yield* Queue.resume(name)) return yield* print(`Queue ${name} is resumed.`)
    const paused = yield* Queue.paused
    yield* print(`That queue is not paused. ${paused.length === 0 ? "None is" : `These are: ${paused.join(", ")}`}.`)
  })

const resume = command("queue:resume", "Let workers take a paused queue's jobs again", { app, name }, ({ app, name }) =>
  withServices(app, () => resumeOne(name))
)

const interrupt = command(
  "queue:interrupt",
  "Stop a running job, which then fails",
  { app, id: Args.integer({ name: "ID" }) },
  ({ app, id }) =>
    withServices(app, () =>
      Effect.flatMap(Queue.interrupt(id), (done) =>
        done ? print(`Job ${id} is being stopped.`) : refusal(`No running job has the id ${id}.`)
      )
    )
)

export const queueCommands: ReadonlyArray<AnyCommand> = [size, failed, retry, pause, resume, interrupt]
