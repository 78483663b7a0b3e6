import type { FormatVersions } from "../../database/internal.js"

/**
 * Times are milliseconds since 1970. A finished job's row is deleted. Of `keelson_jobs`:
 *
 * - `rank` is the priority negated, so that every index ascends and a position in one is a single row comparison.
 * - `run_at` is when the job is or was due, and for a failed job when it failed. `first_due_at` outlasts retries.
 * - `attempts` counts the tries spent, the running one included. `tries` is null for no limit.
 * - `lease` is the token of the claim that holds a running job. Only its bearer can renew or settle the job.
 * - `unique_key` is a hash of the name and the key. `trace` is the W3C traceparent of the pushing span.
 * - `chain` is the JSON list of the later `Step`s, and a batch's `follow_up` is one `Step`.
 * - `crashes` counts the tries in a row that ended with their worker's death.
 * - `declined_at` is when a worker first set the job aside, for lack of code to run it. The job is then `delayed`.
 * - A due job with a `concurrency_key` is `blocked` until the key has room for it. `keelson_job_keys` lists the keys
 *   that may have room, for a worker to look at.
 * - `keeps_place` is 1 after a try of an ordered job that is to run again. While delayed, it still takes up its key's room.
 * - Pushes merge into the delayed job that has their `debounce_key`, and can put it off until `debounce_until`.
 * - `interrupted_at` is when `Queue.interrupt` was called for the job.
 *
 * Each state has partial indexes of its own, so jobs in one state never lie in the way of a search for another.
 */
export const formatWith = (idColumn: string, tuning: ReadonlyArray<string>): FormatVersions => [
  [
    `CREATE TABLE keelson_jobs (
      id ${idColumn},
      state TEXT NOT NULL,
      queue TEXT NOT NULL,
      rank INTEGER NOT NULL,
      run_at BIGINT NOT NULL,
      name TEXT NOT NULL,
      tries INTEGER,
      attempts INTEGER NOT NULL DEFAULT 0,
      lease TEXT,
      lease_until BIGINT,
      pushed_at BIGINT NOT NULL,
      first_due_at BIGINT NOT NULL,
      started_at BIGINT,
      first_failed_at BIGINT,
      unique_key TEXT,
      batch_id BIGINT,
      trace TEXT,
      error TEXT,
      payload TEXT NOT NULL,
      chain TEXT
    )`,
    "CREATE INDEX keelson_jobs_waiting ON keelson_jobs (queue, rank, run_at, id) WHERE state = 'waiting'",
    "CREATE INDEX keelson_jobs_running ON keelson_jobs (lease_until) WHERE state = 'running'",
    "CREATE INDEX keelson_jobs_delayed ON keelson_jobs (run_at, id) WHERE state = 'delayed'",
    "CREATE INDEX keelson_jobs_delayed_by_queue ON keelson_jobs (queue, run_at, id) WHERE state = 'delayed'",
    "CREATE INDEX keelson_jobs_failed ON keelson_jobs (run_at, id) WHERE state = 'failed'",
    "CREATE INDEX keelson_jobs_failed_by_queue ON keelson_jobs (queue, run_at, id) WHERE state = 'failed'",
    "CREATE UNIQUE INDEX keelson_jobs_unique ON keelson_jobs (unique_key) WHERE unique_key IS NOT NULL",
    `CREATE TABLE keelson_job_batches (
      id ${idColumn},
      name TEXT,
      total INTEGER NOT NULL,
      succeeded INTEGER NOT NULL DEFAULT 0,
      failed INTEGER NOT NULL DEFAULT 0,
      cancelled INTEGER NOT NULL DEFAULT 0,
      pushed_at BIGINT NOT NULL,
      finished_at BIGINT,
      follow_up TEXT
    )`,
    "CREATE INDEX keelson_job_batches_finished ON keelson_job_batches (finished_at) WHERE finished_at IS NOT NULL",
    "CREATE TABLE keelson_job_rates (queue TEXT PRIMARY KEY, starts TEXT NOT NULL)",
    `CREATE TABLE keelson_job_throughput (
      slot INTEGER NOT NULL,
      shard INTEGER NOT NULL,
      bucket BIGINT NOT NULL,
      succeeded INTEGER NOT NULL,
      failed INTEGER NOT NULL,
      PRIMARY KEY (slot, shard)
    )`,
    ...tuning
  ],
  // It only adds, so a process that is still running with format 1 can go on.
  [
    ...[
      "request_id TEXT",
      "crashes INTEGER",
      "declined_at BIGINT",
      "concurrency_key TEXT",
      "concurrency_limit INTEGER",
      "keeps_place INTEGER",
      "debounce_key TEXT",
      "debounce_until BIGINT",
      "interrupted_at BIGINT",
      "progress DOUBLE PRECISION"
    ].map((column) => `ALTER TABLE keelson_jobs ADD COLUMN ${column}`),
    "CREATE INDEX keelson_jobs_delayed_by_rank ON keelson_jobs (queue, rank, run_at) WHERE state = 'delayed'",
    `CREATE INDEX keelson_jobs_declined ON keelson_jobs (name, declined_at, id)
      WHERE declined_at IS NOT NULL AND state = 'delayed'`,
    "CREATE INDEX keelson_jobs_blocked ON keelson_jobs (concurrency_key, id) WHERE state = 'blocked'",
    "CREATE INDEX keelson_jobs_blocked_by_queue ON keelson_jobs (queue, rank, run_at, id) WHERE state = 'blocked'",
    `CREATE INDEX keelson_jobs_admitted ON keelson_jobs (concurrency_key)
      WHERE concurrency_key IS NOT NULL AND (state = 'waiting' OR state = 'running' OR declined_at IS NOT NULL)`,
    "CREATE INDEX keelson_jobs_keeping ON keelson_jobs (concurrency_key) WHERE keeps_place IS NOT NULL AND state = 'delayed'",
    "CREATE UNIQUE INDEX keelson_jobs_debounced ON keelson_jobs (debounce_key) WHERE debounce_key IS NOT NULL",
    `CREATE TABLE keelson_job_keys (id ${idColumn}, concurrency_key TEXT NOT NULL)`,
    "CREATE TABLE keelson_job_pauses (queue TEXT PRIMARY KEY)"
  ]
]

/** A job that is ready to be stored. Chains and batches keep these as JSON, so the field names are in the format. */
export interface Step {
  readonly name: string
  readonly queue: string
  readonly priority: number
  readonly tries: number | null
  readonly payload: string
  readonly trace: string | null
  readonly requestId?: string | undefined
  readonly concurrencyKey?: string | undefined
  readonly concurrencyLimit?: number | undefined
}
