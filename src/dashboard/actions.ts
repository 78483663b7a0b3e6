import { Effect, Option } from "effect"
import type { DatabaseError } from "../database/Database.js"
import { Queue } from "../queue/index.js"
import { isQueueName } from "../queue/internal.js"
import { Response } from "../router/index.js"
import { counted } from "./views/words.js"
import { workflowsIfAny } from "./views/workflows.js"

/** The page shows the text of each answer. */
type Answer = Effect.Effect<Response.Response, DatabaseError, Queue.Queue>

const answer = (done: boolean, yes: string, no: string): Response.Response =>
  done ? Response.text(yes) : Response.text(no, { status: 409 })

export const retry = (id: number): Answer =>
  Effect.map(Queue.retry(id), (done) =>
    answer(done, `Job ${id} is back in its queue.`, `Job ${id} is not a failed job.`)
  )

export const remove = (id: number): Answer =>
  Queue.forget(id).pipe(
    Effect.flatMap((done) => (done ? Effect.succeed(true) : Queue.cancel(id))),
    Effect.map((done) => answer(done, `Job ${id} is deleted.`, `Job ${id} is running, or is gone already.`))
  )

export const interrupt = (id: number): Answer =>
  Effect.map(Queue.interrupt(id), (done) => answer(done, `Job ${id} is being stopped.`, `Job ${id} is not running.`))

export const pause = (queue: string | undefined): Answer =>
  queue !== undefined && isQueueName(queue)
    ? Effect.map(Queue.pause(queue), (done) =>
        answer(done, `Queue ${queue} is paused.`, `Queue ${queue} was paused already.`)
      )
    : Effect.succeed(Response.text("No queue can have that name.", { status: 409 }))

export const resume = (queue = ""): Answer =>
  Effect.map(Queue.resume(queue), (done) => answer(done, `Queue ${queue} is resumed.`, "That queue is not paused."))

export const retryAll = (queue: string | undefined): Answer =>
  Effect.map(Queue.retryAll({ queue }), (count) => Response.text(`Put ${counted(count, "job")} back in the queue.`))

const changeRun = (change: "retry" | "cancel", id: string, yes: string, no: string): Answer =>
  workflowsIfAny.pipe(
    Effect.flatMap((service) => (Option.isSome(service) ? service.value[change](id) : Effect.succeed(false))),
    Effect.map((done) => answer(done, yes, no))
  )

export const retryRun = (id: string): Answer =>
  changeRun("retry", id, "The run goes on from where it stopped.", "That run cannot be retried.")

export const cancelRun = (id: string): Answer =>
  changeRun("cancel", id, "The run is being cancelled.", "That run has finished, or is gone.")
