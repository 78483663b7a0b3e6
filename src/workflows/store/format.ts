import type { FormatVersions } from "../../database/internal.js"

/**
 * Times are milliseconds since 1970. `position` orders rows by age. Of `keelson_workflow_runs`:
 *
 * - `id` is the execution id. A run is `expected` when it has had a signal but no start. Its row is there so that the
 *   two take turns.
 * - `job_id` is the one job that may advance the run. For a `waiting` run it is due when the first sleep ends.
 * - `wakes` counts what has happened to the run from outside. A worker puts it to rest only if that has not moved.
 * - `parent_id` is the run that started it. `is_awaited` is 1 once any run has waited for it.
 * - `ending`, `value` and `error` are those of an `Ending`. `compensated` is 1 if a finalizer ran after a failure.
 *
 * Of `keelson_workflow_steps`:
 *
 * - `state` is `waiting`, `dropped` for a wait that lost its race, or the kind of its `Ending`.
 * - `name` is the execution id for a `child`, which the run waits for, and for a `start`, which it does not.
 * - `inside` is the activity or race that the step was taken in. `due_at` is the end of a sleep.
 * - `blamed` is 1 for the failures that ended the run, which a retry removes.
 */
export const formatWith = (positionColumn: string): FormatVersions => [
  [
    `CREATE TABLE keelson_workflow_runs (
      position ${positionColumn},
      id TEXT NOT NULL UNIQUE,
      workflow TEXT NOT NULL,
      state TEXT NOT NULL,
      job_id BIGINT,
      wakes INTEGER NOT NULL DEFAULT 0,
      parent_id TEXT,
      is_awaited INTEGER NOT NULL DEFAULT 0,
      started_at BIGINT NOT NULL,
      cancelled_at BIGINT,
      finished_at BIGINT,
      compensated INTEGER NOT NULL DEFAULT 0,
      ending TEXT,
      error TEXT,
      value TEXT,
      payload TEXT NOT NULL
    )`,
    "CREATE INDEX keelson_workflow_runs_by_state ON keelson_workflow_runs (state, position)",
    "CREATE INDEX keelson_workflow_runs_by_workflow ON keelson_workflow_runs (workflow, state, position)",
    "CREATE INDEX keelson_workflow_runs_children ON keelson_workflow_runs (parent_id) WHERE parent_id IS NOT NULL",
    "CREATE INDEX keelson_workflow_runs_finished ON keelson_workflow_runs (finished_at) WHERE finished_at IS NOT NULL",
    `CREATE TABLE keelson_workflow_steps (
      position ${positionColumn},
      run_id TEXT NOT NULL,
      kind TEXT NOT NULL,
      name TEXT NOT NULL,
      attempt INTEGER NOT NULL,
      inside TEXT,
      state TEXT NOT NULL,
      started_at BIGINT NOT NULL,
      due_at BIGINT,
      finished_at BIGINT,
      blamed INTEGER NOT NULL DEFAULT 0,
      error TEXT,
      value TEXT,
      UNIQUE (run_id, kind, name, attempt)
    )`,
    "CREATE INDEX keelson_workflow_steps_awaiting ON keelson_workflow_steps (name) WHERE kind = 'child' AND finished_at IS NULL"
  ]
]

/** How a run or a step ended. `failed` is an error of its schema, and `died` is a defect. */
export interface Ending {
  readonly kind: "succeeded" | "failed" | "died" | "cancelled"
  /** The result, error or defect as JSON. `undefined` is the empty text. */
  readonly value: string
  /** The failure, for people to read. */
  readonly error: string | null
}

export type StepKind = "activity" | "sleep" | "signal" | "race" | "child" | "start"

/** What tells the steps of a run apart. */
export interface StepId {
  readonly kind: StepKind
  readonly name: string
  readonly attempt: number
}
