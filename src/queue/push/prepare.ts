// Turns a job and its payload into what is stored.
import { createHash } from "node:crypto"
import { DateTime, Duration, Effect, ParseResult } from "effect"
import { checkMillis, refuse } from "../../base/checks.js"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import { requestIdOf } from "../../base/requestId.js"
import { traceparentOf } from "../../base/tracing.js"
import { checkPriority, checkQueue, checkTime } from "../checks.js"
import type { InvalidPayload } from "../errors.js"
import type { Job, Placement } from "../Job.js"
import { encodePayload } from "../payload.js"
import type { QueueState } from "../state.js"
import type { NewJob } from "../store/newJob.js"

export type When = Duration.DurationInput | Date | DateTime.DateTime

/** Keys are stored as hashes, so they can be of any length and hold any character. */
const hashOf = (job: string, key: string | number): string =>
  createHash("sha256")
    .update(JSON.stringify([job, String(key)]))
    .digest("base64url")

/** An object or `undefined` would silently give all the jobs one key. */
const keyHash = (job: string, option: string, key: string | number): string =>
  ["string", "number", "bigint"].includes(typeof key)
    ? hashOf(job, key).slice(0, 22)
    : refuse(`The ${option} key of job ${job}`, key, "a string or a number")

/** The runs of one debounce key follow each other, unless the job has a concurrency of its own. */
const concurrencyKeyOf = <A>({ name, concurrency, debounce }: Job<A>, payload: A): string | undefined =>
  concurrency
    ? keyHash(name, "concurrency", concurrency.key(payload))
    : debounce && keyHash(name, "debounce", debounce.key(payload))

/** A job for a chain or a batch, which merges with no other. */
export const toStep = <A>(
  state: QueueState,
  fiber: AnyFiber,
  job: Job<A>,
  payload: A,
  placement: Placement | undefined
): Effect.Effect<NewJob, InvalidPayload> =>
  ParseResult.map(encodePayload(job, payload, job.maxPayloadSize ?? state.maxPayloadSize), (text) => ({
    name: job.name,
    queue: placement?.queue === undefined ? job.queue : checkQueue("A queue's name", placement.queue),
    priority: placement?.priority === undefined ? job.priority : checkPriority("A priority", placement.priority),
    tries: job.tries === Infinity ? null : job.tries,
    payload: text,
    trace: traceparentOf(fiber) ?? null,
    requestId: requestIdOf(fiber),
    concurrencyKey: concurrencyKeyOf(job, payload),
    concurrencyLimit: job.concurrency?.limit ?? (job.debounce && 1),
    decoded: () => Effect.succeed(payload)
  }))

const dueAt = (when: When, now: number): number =>
  when instanceof Date || DateTime.isDateTime(when)
    ? checkTime("The time of a delayed job", when)
    : now + checkMillis("A job's delay", when)

/** A job that is pushed by itself, with its time and its unique or debounce key. */
export const toJob = <A>(
  state: QueueState,
  fiber: AnyFiber,
  job: Job<A>,
  payload: A,
  placement: Placement | undefined,
  when: When | undefined
): Effect.Effect<NewJob, InvalidPayload> => {
  const { name, unique, debounce } = job
  const prepared = toStep(state, fiber, job, payload, placement)
  if (when === undefined && unique === undefined && debounce === undefined) return prepared
  return ParseResult.map(prepared, (step): NewJob => {
    const now = Math.floor(nowOf(fiber))
    const runAt = when === undefined ? now : dueAt(when, now)
    if (debounce === undefined) return { ...step, runAt, uniqueKey: unique && hashOf(name, unique(payload)) }
    const wait = Duration.toMillis(debounce.wait)
    const key = keyHash(name, "debounce", debounce.key(payload))
    const slackMillis = Duration.toMillis(debounce.maxWait) - wait
    return { ...step, runAt: Math.max(runAt, now + wait), debounce: { key, slackMillis } }
  })
}
