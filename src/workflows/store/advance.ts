// How a worker takes a run up, and how it puts it down.
import { Effect } from "effect"
import { currentMillis } from "../../base/time.js"
import type { Stored, WorkflowsState } from "../state.js"
import type { Ending, StepId } from "./format.js"
import { pushJob } from "./jobs.js"
import { wake } from "./runs.js"
import { blame, type Held, type StoredStep, tellParents, writeStep } from "./steps.js"

/** Notified when a run has finished. */
export const topic = "keelson_workflows"

export interface News {
  readonly wakes: number
  readonly cancelled_at: number | null
}

export interface TakenRun extends News {
  readonly state: string
  readonly payload: string
  readonly has_steps: 0 | 1
}

/** Gives nothing if the run has another job by now, or none. */
export const takeUp = (state: WorkflowsState, { id, lease }: Held): Stored<TakenRun | undefined> =>
  Effect.gen(function* () {
    const columns = `state, wakes, cancelled_at, payload,
      CASE WHEN EXISTS (SELECT 1 FROM keelson_workflow_steps WHERE run_id = id) THEN 1 ELSE 0 END AS has_steps`
    const [run] = yield* state.engine.rows<TakenRun>(
      `SELECT ${columns} FROM keelson_workflow_runs WHERE id = $1 AND job_id = $2`,
      [id, lease.id]
    )
    if (run === undefined || run.state === "running") return run
    const [taken] = yield* state.engine.rows<TakenRun>(
      `UPDATE keelson_workflow_runs SET state = 'running', error = NULL
      WHERE id = $3 AND job_id = $1 AND ${state.leaseHolds} RETURNING ${columns}`,
      [lease.id, lease.lease, id]
    )
    return taken
  })

export const readNews = ({ engine }: WorkflowsState, id: string): Stored<News | undefined> =>
  Effect.map(
    engine.rows<News>("SELECT wakes, cancelled_at FROM keelson_workflow_runs WHERE id = $1", [id]),
    ([news]) => news
  )

/** The parameters of its SQL begin at `$4`. */
type Change = readonly [assignments: string, condition: string, params: ReadonlyArray<unknown>]

/** Takes the run's job from it and changes it, unless the condition fails or the run is no longer this worker's. */
const putDown = (
  state: WorkflowsState,
  { id, lease }: Held,
  [assignments, condition, params]: Change
): Stored<boolean> =>
  Effect.map(
    state.engine.execute(
      `UPDATE keelson_workflow_runs SET job_id = NULL, ${assignments}
      WHERE id = $3 AND job_id = $1 AND ${condition} AND ${state.leaseHolds}`,
      [lease.id, lease.lease, id, ...params]
    ),
    (count) => count > 0
  )

const putDownAnd = (state: WorkflowsState, held: Held, change: Change, more: Stored<unknown>): Stored<boolean> =>
  state.limitIdleTime.pipe(
    Effect.zipRight(putDown(state, held, change)),
    Effect.tap((changed) => (changed ? more : Effect.void)),
    state.engine.transaction
  )

/** Leaves the run waiting, unless something has happened to it since `wakes` was read. */
export const rest = (
  state: WorkflowsState,
  held: Held,
  workflow: string,
  wakes: number,
  awaited: ReadonlyArray<StoredStep>
): Stored<boolean> =>
  putDownAnd(
    state,
    held,
    ["state = 'waiting'", "wakes = $4", [wakes]],
    Effect.gen(function* () {
      for (const step of awaited) if (step.kind === "signal") yield* writeStep(state, held, step)
      const dueAt = awaited.reduce((first, step) => Math.min(first, step.dueAt ?? Infinity), Infinity)
      if (dueAt === Infinity) return
      yield* state.engine.enqueue("UPDATE keelson_workflow_runs SET job_id = $2 WHERE id = $1", [
        held.id,
        yield* pushJob(state, workflow, held.id, dueAt)
      ])
    })
  )

const blameAll = (state: WorkflowsState, id: string, steps: ReadonlyArray<StepId>): Stored<void> =>
  Effect.forEach(steps, (step) => blame(state, id, step), { discard: true })

const notCancelled = "cancelled_at IS NULL"

/** Leaves the run for a retry, unless it has been cancelled meanwhile. */
export const suspend = (
  state: WorkflowsState,
  held: Held,
  error: string,
  blamed: ReadonlyArray<StepId>
): Stored<boolean> =>
  putDownAnd(state, held, ["state = 'suspended', error = $4", notCancelled, [error]], blameAll(state, held.id, blamed))

/** For a run whose job has failed for good. It keeps that job, so `Queue.retry` moves it too. */
export const suspendWithJob = ({ engine }: WorkflowsState, id: string, jobId: number, error: string): Stored<unknown> =>
  engine.execute("UPDATE keelson_workflow_runs SET state = 'suspended', error = $3 WHERE id = $1 AND job_id = $2", [
    id,
    jobId,
    error
  ])

export interface Finish {
  readonly ending: Ending
  readonly compensated: boolean
  readonly blamed: ReadonlyArray<StepId>
}

/** Ends the run and wakes its parents. A run that has been cancelled meanwhile cannot succeed. */
export const finish = (state: WorkflowsState, held: Held, { ending, compensated, blamed }: Finish): Stored<boolean> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    const { kind, value, error } = ending
    const assignments = "state = $4, ending = $5, value = $6, error = $7, finished_at = $8, compensated = $9"
    const condition = kind === "succeeded" ? notCancelled : "true"
    const params = [kind === "died" ? "failed" : kind, kind, value, error, now, Number(compensated)]
    const tellOthers = Effect.gen(function* () {
      yield* blameAll(state, held.id, blamed)
      for (const parent of yield* tellParents(state, held.id, ending, now)) yield* wake(state, parent)
    })
    // Most runs have nobody to tell, and end with one statement.
    const finished =
      (blamed.length === 0 &&
        (yield* putDown(state, held, [assignments, `${condition} AND is_awaited = 0`, params]))) ||
      (yield* putDownAnd(state, held, [assignments, condition, params], tellOthers))
    if (finished) yield* state.engine.notify(topic)
    return finished
  })
