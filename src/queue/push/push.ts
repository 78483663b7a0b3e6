import { Effect, ParseResult } from "effect"
import { checkName } from "../../base/checks.js"
import type { AnyFiber } from "../../base/effectInternals.js"
import { nextTurn } from "../../base/realTime.js"
import { hasTracer, traced } from "../../base/tracing.js"
import type { DatabaseError } from "../../database/internal.js"
import type { InvalidPayload } from "../errors.js"
import type { Call, Job, Placement } from "../Job.js"
import { tooLarge } from "../payload.js"
import type { QueueState } from "../state.js"
import { insertBatch } from "../store/batches.js"
import { insert, insertOne } from "../store/insert.js"
import type { NewJob } from "../store/newJob.js"
import { toJob, toStep, type When } from "./prepare.js"

export type { When }
export type PushError = InvalidPayload | DatabaseError

export interface BatchOptions {
  /** Shown in listings. */
  readonly name?: string | undefined
  /** Pushed once, when every member has succeeded, failed or been cancelled. A function is given the batch's id. */
  readonly followUp?: Call | ((batchId: number) => Call) | undefined
}

type Prepared<A> = Effect.Effect<A, InvalidPayload>

const producing = <A>(
  name: string,
  push: (fiber: AnyFiber) => Effect.Effect<A, PushError>
): Effect.Effect<A, PushError> =>
  Effect.withFiberRuntime((fiber) =>
    hasTracer(fiber)
      ? traced(Effect.withFiberRuntime<A, PushError>(push), `queue.push ${name}`, () => ({ kind: "producer" }))
      : push(fiber)
  )

const longestStretchMillis = 10

/** Prepares any number of jobs, and lets sockets and timers have their turns meanwhile. */
const prepareAll = <A>(items: Iterable<A>, prepare: (item: A) => Prepared<NewJob>): Prepared<ReadonlyArray<NewJob>> =>
  Effect.gen(function* () {
    const jobs: Array<NewJob> = []
    let since = performance.now()
    for (const item of items) {
      jobs.push(yield* prepare(item))
      if (performance.now() - since < longestStretchMillis) continue
      yield* nextTurn
      since = performance.now()
    }
    return jobs
  })

const callToStep = (state: QueueState, fiber: AnyFiber, call: Call): Prepared<NewJob> =>
  call.use((job, payload, placement) => toStep(state, fiber, job, payload, placement))

export const pushOne = <A>(
  state: QueueState,
  job: Job<A>,
  payload: A,
  placement: Placement | undefined,
  when?: When
): Effect.Effect<number, PushError> =>
  producing(job.name, (fiber) =>
    ParseResult.flatMap(toJob(state, fiber, job, payload, placement, when), (one) => insertOne(state.store, one))
  )

export const pushMany = <A>(
  state: QueueState,
  job: Job<A>,
  payloads: Iterable<A>,
  placement: Placement | undefined
): Effect.Effect<ReadonlyArray<number>, PushError> =>
  producing(job.name, (fiber) =>
    Effect.flatMap(
      prepareAll(payloads, (payload) => toJob(state, fiber, job, payload, placement, undefined)),
      (jobs) => insert(state.store, jobs)
    )
  )

export const pushChain = (state: QueueState, calls: ReadonlyArray<Call>): Effect.Effect<number, PushError> =>
  producing("chain", (fiber) =>
    Effect.gen(function* () {
      const [first, ...chain] = yield* prepareAll(calls, (call) => callToStep(state, fiber, call))
      if (first === undefined) return yield* Effect.dieMessage("A chain needs at least one job.")
      const bytes = Buffer.byteLength(JSON.stringify(chain))
      if (chain.length > 0 && bytes > state.maxPayloadSize) {
        return yield* tooLarge(first.name, `is followed by a chain of ${bytes} bytes`, state.maxPayloadSize)
      }
      return yield* insertOne(state.store, { ...first, chain })
    })
  )

export const pushBatch = (
  state: QueueState,
  calls: Iterable<Call>,
  options: BatchOptions
): Effect.Effect<number, PushError> =>
  producing("batch", (fiber) =>
    Effect.gen(function* () {
      const { name, followUp } = options
      return yield* insertBatch(
        state.store,
        name === undefined ? undefined : checkName("A batch's name", name),
        yield* prepareAll(calls, (call) => callToStep(state, fiber, call)),
        followUp && ((id) => callToStep(state, fiber, typeof followUp === "function" ? followUp(id) : followUp))
      )
    })
  )
