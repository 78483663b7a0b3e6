import { createHash } from "node:crypto"
import { Clock, DateTime, type Duration, Effect } from "effect"
import { checkMillis, checkName } from "../../base/checks.js"
import { traced, traceparentOf } from "../../base/tracing.js"
import type { DatabaseError } from "../../database/internal.js"
import { checkPriority, checkQueue, checkTime } from "../checks.js"
import type { InvalidPayload } from "../errors.js"
import type { Call, Job, Placement } from "../Job.js"
import { encodePayload, tooLarge } from "../payload.js"
import type { QueueState } from "../state.js"
import { insertBatch } from "../store/batches.js"
import type { Step } from "../store/format.js"
import { insert } from "../store/insert.js"

export type PushError = InvalidPayload | DatabaseError
export type When = Duration.DurationInput | Date | DateTime.DateTime

export interface BatchOptions {
  /** Shown in listings. */
  readonly name?: string | undefined
  /** Pushed once, when every member has succeeded, failed or been cancelled. A function is given the batch's id. */
  readonly followUp?: Call | ((batchId: number) => Call) | undefined
}

const toStep = <A>(
  state: QueueState,
  job: Job<A>,
  payload: A,
  placement?: Placement
): Effect.Effect<Step, InvalidPayload> =>
  Effect.withFiberRuntime((fiber) =>
    Effect.map(encodePayload(job, payload, state.maxPayloadSize), (text) => ({
      name: job.name,
      queue: placement?.queue === undefined ? job.queue : checkQueue("A queue's name", placement.queue),
      priority: placement?.priority === undefined ? job.priority : checkPriority("A priority", placement.priority),
      tries: job.tries === Infinity ? null : job.tries,
      payload: text,
      trace: traceparentOf(fiber) ?? null,
      decoded: () => Effect.succeed(payload)
    }))
  )

const callToStep = (state: QueueState, call: Call): Effect.Effect<Step, InvalidPayload> =>
  call.use((job, payload, placement) => toStep(state, job, payload, placement))

const uniqueKey = <A>(job: Job<A>, payload: A): string | undefined =>
  job.unique &&
  createHash("sha256")
    .update(JSON.stringify([job.name, String(job.unique(payload))]))
    .digest("base64url")

const dueAt = (when: When): Effect.Effect<number> =>
  Effect.map(Clock.currentTimeMillis, (now) =>
    when instanceof Date || DateTime.isDateTime(when)
      ? checkTime("The time of a delayed job", when)
      : Math.floor(now) + checkMillis("A job's delay", when)
  )

const producing = <A, E>(effect: Effect.Effect<A, E>, name: string): Effect.Effect<A, E> =>
  traced(effect, `queue.push ${name}`, () => ({ kind: "producer" }))

export const pushMany = <A>(
  state: QueueState,
  job: Job<A>,
  payloads: Iterable<A>,
  placement: Placement | undefined,
  when?: When
): Effect.Effect<ReadonlyArray<number>, PushError> =>
  producing(
    Effect.gen(function* () {
      const runAt = when === undefined ? undefined : yield* dueAt(when)
      const jobs = []
      for (const payload of payloads) {
        jobs.push({ ...(yield* toStep(state, job, payload, placement)), runAt, uniqueKey: uniqueKey(job, payload) })
      }
      return yield* insert(state.store, jobs)
    }),
    job.name
  )

const onlyId = <E>(ids: Effect.Effect<ReadonlyArray<number>, E>): Effect.Effect<number, E> =>
  Effect.flatMap(ids, ([id]) => (id === undefined ? Effect.dieMessage("A push gave no id.") : Effect.succeed(id)))

export const pushOne = <A>(
  state: QueueState,
  job: Job<A>,
  payload: A,
  placement: Placement | undefined,
  when?: When
): Effect.Effect<number, PushError> => onlyId(pushMany(state, job, [payload], placement, when))

export const pushChain = (state: QueueState, calls: ReadonlyArray<Call>): Effect.Effect<number, PushError> =>
  producing(
    Effect.gen(function* () {
      const [first, ...chain] = yield* Effect.forEach(calls, (call) => callToStep(state, call))
      if (first === undefined) return yield* Effect.dieMessage("A chain needs at least one job.")
      const bytes = Buffer.byteLength(JSON.stringify(chain))
      if (chain.length > 0 && bytes > state.maxPayloadSize) {
        return yield* tooLarge(first.name, `is followed by a chain of ${bytes} bytes`, state.maxPayloadSize)
      }
      return yield* onlyId(insert(state.store, [{ ...first, chain }]))
    }),
    "chain"
  )

export const pushBatch = (
  state: QueueState,
  calls: Iterable<Call>,
  options: BatchOptions
): Effect.Effect<number, PushError> =>
  producing(
    Effect.gen(function* () {
      const { name, followUp } = options
      return yield* insertBatch(
        state.store,
        name === undefined ? undefined : checkName("A batch's name", name),
        yield* Effect.forEach(calls, (call) => callToStep(state, call)),
        followUp && ((id) => callToStep(state, typeof followUp === "function" ? followUp(id) : followUp))
      )
    }),
    "batch"
  )
