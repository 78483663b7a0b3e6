import type { Effect } from "effect"
import type { Params } from "../../database/internal.js"
import type { Step } from "./format.js"

export interface NewJob extends Step {
  /** For the taps. Being a function, it is left out of the JSON of a chain. */
  readonly decoded?: (() => Effect.Effect<unknown>) | undefined
  readonly runAt?: number | undefined
  readonly uniqueKey?: string | undefined
  /** `slackMillis` is how far later pushes can put the job off. */
  readonly debounce?: { readonly key: string; readonly slackMillis: number } | undefined
  readonly chain?: ReadonlyArray<Step> | undefined
}

export const commonColumns = {
  state: "text",
  queue: "text",
  rank: "bigint",
  run_at: "bigint",
  name: "text",
  tries: "bigint",
  pushed_at: "bigint",
  first_due_at: "bigint",
  trace: "text",
  request_id: "text",
  payload: "text"
} as const

export const allColumns = {
  ...commonColumns,
  batch_id: "bigint",
  chain: "text",
  unique_key: "text",
  concurrency_key: "text",
  concurrency_limit: "bigint",
  debounce_key: "text",
  debounce_until: "bigint"
} as const

/** Whether `commonColumns` hold all of it. */
export const isPlain = (job: NewJob): boolean =>
  job.uniqueKey === undefined && job.concurrencyKey === undefined && job.debounce === undefined && !job.chain?.length

const runAtOf = (job: NewJob, now: number): number => Math.max(job.runAt ?? now, now)

export const stateOf = (job: NewJob, now: number): "delayed" | "waiting" | "blocked" => {
  if (runAtOf(job, now) > now || job.debounce !== undefined) return "delayed"
  return job.concurrencyKey === undefined ? "waiting" : "blocked"
}

export const commonValues = (job: NewJob, now: number): Params => {
  const runAt = runAtOf(job, now)
  const { queue, name, tries, trace, requestId = null, payload } = job
  return [stateOf(job, now), queue, 0 - job.priority, runAt, name, tries, now, runAt, trace, requestId, payload]
}

export const allValues = (job: NewJob, now: number, batchId: number | null): Params => [
  ...commonValues(job, now),
  batchId,
  job.chain?.length ? JSON.stringify(job.chain) : null,
  job.uniqueKey ?? null,
  job.concurrencyKey ?? null,
  job.concurrencyLimit ?? null,
  job.debounce?.key ?? null,
  job.debounce === undefined ? null : runAtOf(job, now) + job.debounce.slackMillis
]
