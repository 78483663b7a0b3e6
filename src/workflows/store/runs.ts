// What happens to a run from outside. Each function runs inside a transaction, and locks the run before its steps.
import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import { tooManyBytes, tooManySteps } from "../room.js"
import type { Stored, WorkflowsState } from "../state.js"
import type { Ending } from "./format.js"
import { isAlive, pushJob } from "./jobs.js"
import { countSteps, isFull, readStep } from "./steps.js"

export interface NewRun {
  readonly id: string
  readonly workflow: string
  readonly payload: string
  readonly parentId: string | null
}

export interface LockedRun {
  readonly id: string
  readonly workflow: string
  readonly state: "expected" | "running" | "waiting" | "suspended" | "succeeded" | "failed" | "cancelled"
  readonly job_id: number | null
  readonly wakes: number
  readonly cancelled_at: number | null
  readonly finished_at: number | null
  readonly compensated: number
}

const lockedColumns = "id, workflow, state, job_id, wakes, cancelled_at, finished_at, compensated"

export const lockRun = (state: WorkflowsState, id: string): Stored<LockedRun | undefined> =>
  Effect.map(
    state.engine.rows<LockedRun>(
      `SELECT ${lockedColumns} FROM keelson_workflow_runs WHERE id = $1 ${state.forUpdate}`,
      [id]
    ),
    ([run]) => run
  )

/** Gives the run a job that is due now. A job that it had before finds that the run is no longer its own. */
const schedule = (state: WorkflowsState, run: Pick<LockedRun, "id" | "workflow" | "job_id">): Stored<unknown> =>
  Effect.gen(function* () {
    if (run.job_id !== null && !(yield* state.queue.cancel(run.job_id))) yield* state.queue.forget(run.job_id)
    yield* state.engine.enqueue("UPDATE keelson_workflow_runs SET state = 'running', job_id = $2 WHERE id = $1", [
      run.id,
      yield* pushJob(state, run.workflow, run.id)
    ])
  })

const checkWorkflow = (run: LockedRun | undefined, workflow: string): Effect.Effect<void> =>
  run === undefined || run.workflow === workflow
    ? Effect.void
    : Effect.dieMessage(`The run ${run.id} is one of workflow ${run.workflow}, and not of workflow ${workflow}.`)

/** Starts a run unless there is one with that id, and leaves it locked either way. */
export const start = (state: WorkflowsState, { id, workflow, payload, parentId }: NewRun): Stored<unknown> =>
  Effect.gen(function* () {
    const written = yield* state.engine.execute(
      `INSERT INTO keelson_workflow_runs (id, workflow, state, parent_id, started_at, payload)
      VALUES ($1, $2, 'running', $3, $4, $5)
      ON CONFLICT (id) DO UPDATE SET workflow = $2, state = 'running', parent_id = $3, started_at = $4, payload = $5
      WHERE keelson_workflow_runs.state = 'expected'`,
      [id, workflow, parentId, yield* currentMillis, payload]
    )
    if (written > 0) yield* schedule(state, { id, workflow, job_id: null })
    else yield* checkWorkflow(yield* lockRun(state, id), workflow)
  })

/** Has the run tell its parents when it finishes, and gives its ending if it has finished already. */
export const markAwaited = ({ engine }: WorkflowsState, id: string): Stored<Ending | undefined> =>
  Effect.map(
    engine.rows<Ending | { readonly kind: null }>(
      "UPDATE keelson_workflow_runs SET is_awaited = 1 WHERE id = $1 RETURNING ending AS kind, value, error",
      [id]
    ),
    ([row]) => (row?.kind === null ? undefined : row)
  )

/** Tells a run that something has happened. One that is running finds out before its worker puts it to rest. */
export const wake = (state: WorkflowsState, id: string): Stored<unknown> =>
  Effect.flatMap(
    state.engine.rows<LockedRun>(
      `UPDATE keelson_workflow_runs SET wakes = wakes + 1 WHERE id = $1 RETURNING ${lockedColumns}`,
      [id]
    ),
    ([run]) => (run?.state === "waiting" ? schedule(state, run) : Effect.void)
  )

/**
 * The first signal of a name counts. One for a run that has finished is dropped, unless a retry can revive it. One for
 * a full run is a defect.
 */
export const signal = (
  state: WorkflowsState,
  workflow: string,
  id: string,
  name: string,
  ending: Ending
): Stored<void> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    const [run] = yield* state.engine.rows<LockedRun>(
      `INSERT INTO keelson_workflow_runs (id, workflow, state, started_at, payload) VALUES ($1, $2, 'expected', $3, '')
      ON CONFLICT (id) DO UPDATE SET wakes = keelson_workflow_runs.wakes RETURNING ${lockedColumns}`,
      [id, workflow, now]
    )
    yield* checkWorkflow(run, workflow)
    if (run === undefined || (run.finished_at !== null && !canRetry(run))) return
    const step = { kind: "signal", name, attempt: 1 } as const
    const stored = yield* readStep(state, id, step)
    if (stored?.ending !== undefined) return
    if (stored === undefined && (yield* countSteps(state, id)) >= state.maxSteps) {
      return yield* Effect.die(tooManySteps(state, step))
    }
    if (yield* isFull(state, id, ending)) return yield* Effect.die(tooManyBytes(state, step))
    const written = yield* state.engine.execute(
      `INSERT INTO keelson_workflow_steps (run_id, kind, name, attempt, state, started_at, finished_at, error, value)
      VALUES ($1, 'signal', $2, 1, $3, $4, $4, $5, $6)
      ON CONFLICT (run_id, kind, name, attempt) DO UPDATE SET state = $3, finished_at = $4, error = $5, value = $6
      WHERE keelson_workflow_steps.finished_at IS NULL`,
      [id, name, ending.kind, now, ending.error, ending.value]
    )
    if (written > 0) yield* wake(state, id)
  })

/** Asks a run to stop and undo its work, and tells whether there was one that had not finished. */
export const cancel = (state: WorkflowsState, id: string): Stored<boolean> =>
  Effect.gen(function* () {
    const run = yield* lockRun(state, id)
    if (run === undefined || run.state === "expected" || run.finished_at !== null) return false
    yield* state.engine.enqueue(
      "UPDATE keelson_workflow_runs SET wakes = wakes + 1, cancelled_at = coalesce(cancelled_at, $2) WHERE id = $1",
      [id, yield* currentMillis]
    )
    if (run.state !== "running" || !(yield* isAlive(state, run.job_id))) yield* schedule(state, run)
    return true
  })

export const unfinishedChildren = (state: WorkflowsState, id: string): Stored<ReadonlyArray<string>> =>
  Effect.map(
    state.engine.rows<{ id: string }>(
      "SELECT id FROM keelson_workflow_runs WHERE parent_id = $1 AND finished_at IS NULL",
      [id]
    ),
    (rows) => rows.map((row) => row.id)
  )

/** A run that has undone its work cannot go on, because its steps still say that the work is done. */
export const canRetry = (run: Pick<LockedRun, "state" | "compensated">): boolean =>
  run.state === "suspended" || (run.state === "failed" && run.compensated === 0)

const hasLostItsJob = (state: WorkflowsState, run: LockedRun): Stored<boolean> =>
  run.state === "running" || (run.state === "waiting" && run.job_id !== null)
    ? Effect.negate(isAlive(state, run.job_id))
    : Effect.succeed(false)

/** Lets a run go on from the steps whose failure stopped it, in its children too, and tells whether it could. */
export const retry = (state: WorkflowsState, id: string): Stored<boolean> =>
  Effect.gen(function* () {
    const run = yield* lockRun(state, id)
    if (run === undefined || !(canRetry(run) || (yield* hasLostItsJob(state, run)))) return false
    const removed = yield* state.engine.rows<{ kind: string; name: string }>(
      "DELETE FROM keelson_workflow_steps WHERE run_id = $1 AND blamed = 1 RETURNING kind, name",
      [id]
    )
    for (const { kind, name } of removed) if (kind === "child") yield* retry(state, name)
    yield* state.engine.enqueue(
      "UPDATE keelson_workflow_runs SET finished_at = NULL, ending = NULL, error = NULL, value = NULL WHERE id = $1",
      [id]
    )
    yield* schedule(state, run)
    return true
  })
