// The steps of a run, as the worker that holds it reads and writes them.
import { Cause, Effect } from "effect"
import type { Lease } from "../../queue/internal.js"
import { isSmall, tooManyBytes } from "../room.js"
import type { Stored, WorkflowsState } from "../state.js"
import { died } from "../values.js"
import type { Ending, StepId } from "./format.js"

/** A run in the hands of a worker. */
export interface Held {
  readonly id: string
  readonly lease: Lease
}

export interface StoredStep extends StepId {
  readonly inside: string | null
  readonly startedAt: number
  readonly dueAt: number | null
  readonly finishedAt: number | null
  readonly ending: Ending | undefined
}

export const keyOf = ({ kind, name, attempt }: StepId): string => `${kind} ${attempt} ${name}`

interface Row extends StepId, Omit<Ending, "kind"> {
  readonly state: Ending["kind"]
  readonly inside: string | null
  readonly started_at: number
  readonly due_at: number | null
  readonly finished_at: number | null
}

const select = `SELECT kind, name, attempt, inside, state, started_at, due_at, finished_at, value, error
  FROM keelson_workflow_steps`

const toStep = (row: Row): StoredStep => ({
  kind: row.kind,
  name: row.name,
  attempt: row.attempt,
  inside: row.inside,
  startedAt: row.started_at,
  dueAt: row.due_at,
  finishedAt: row.finished_at,
  ending: row.finished_at === null ? undefined : { kind: row.state, value: row.value, error: row.error }
})

export const readSteps = ({ engine }: WorkflowsState, id: string): Stored<ReadonlyArray<StoredStep>> =>
  Effect.map(engine.rows<Row>(`${select} WHERE run_id = $1`, [id]), (rows) => rows.map(toStep))

export const readStep = ({ engine }: WorkflowsState, id: string, step: StepId): Stored<StoredStep | undefined> =>
  Effect.map(
    engine.rows<Row>(`${select} WHERE run_id = $1 AND kind = $2 AND name = $3 AND attempt = $4`, [
      id,
      step.kind,
      step.name,
      step.attempt
    ]),
    ([row]) => row && toStep(row)
  )

/** Writes a step unless the lease is lost or the step has ended already, and tells whether it did. */
export const writeStep = (state: WorkflowsState, { id, lease }: Held, step: StoredStep): Stored<boolean> =>
  Effect.map(
    state.engine.execute(
      `INSERT INTO keelson_workflow_steps
        (run_id, kind, name, attempt, inside, state, started_at, due_at, finished_at, error, value)
      SELECT $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13 WHERE ${state.leaseHolds}
      ON CONFLICT (run_id, kind, name, attempt) DO UPDATE SET state = $8, finished_at = $11, error = $12, value = $13
      WHERE keelson_workflow_steps.finished_at IS NULL`,
      [
        lease.id,
        lease.lease,
        id,
        step.kind,
        step.name,
        step.attempt,
        step.inside,
        step.ending?.kind ?? "waiting",
        step.startedAt,
        step.dueAt,
        step.finishedAt,
        step.ending?.error ?? null,
        step.ending?.value ?? null
      ]
    ),
    (count) => count > 0
  )

/** Inside a transaction: tells whether the lease holds, and keeps it so until the commit. */
export const holds = (state: WorkflowsState, { lease }: Held): Stored<boolean> =>
  Effect.zipRight(
    state.limitIdleTime,
    Effect.map(
      state.engine.values(`SELECT 1 WHERE ${state.leaseHolds}`, [lease.id, lease.lease]),
      (rows) => rows.length > 0
    )
  )

export const dropWaitsInside = ({ engine }: WorkflowsState, id: string, race: string): Stored<unknown> =>
  engine.enqueue(
    "UPDATE keelson_workflow_steps SET state = 'dropped' WHERE run_id = $1 AND inside = $2 AND state = 'waiting'",
    [id, race]
  )

export const blame = ({ engine }: WorkflowsState, id: string, { kind, name, attempt }: StepId): Stored<unknown> =>
  engine.enqueue(
    "UPDATE keelson_workflow_steps SET blamed = 1 WHERE run_id = $1 AND kind = $2 AND name = $3 AND attempt = $4",
    [id, kind, name, attempt]
  )

/** Whether a run is too large to take an ending that comes from outside it. */
export const isFull = (state: WorkflowsState, id: string, ending: Ending): Stored<boolean> =>
  isSmall(state, ending)
    ? Effect.succeed(false)
    : Effect.map(
        state.engine.values(
          `SELECT sum(coalesce(octet_length(value), 0) + coalesce(octet_length(error), 0))
          FROM keelson_workflow_steps WHERE run_id = $1`,
          [id]
        ),
        ([row]) => Number(row?.[0]) > state.maxRunSize
      )

export const countSteps = ({ engine }: WorkflowsState, id: string): Stored<number> =>
  Effect.map(engine.values("SELECT count(*) FROM keelson_workflow_steps WHERE run_id = $1", [id]), ([row]) =>
    Number(row?.[0])
  )

/** A child's ending as its parent stores it: a parent that is full gets a defect instead. */
export const endingFor = (state: WorkflowsState, parent: string, child: string, ending: Ending): Stored<Ending> =>
  Effect.map(isFull(state, parent, ending), (full) =>
    full ? died(Cause.die(tooManyBytes(state, { kind: "child", name: child, attempt: 1 })))[0] : ending
  )

/** Gives a child's ending to the runs that wait for it, so that it can be pruned before them, and gives their ids. */
export const tellParents = (
  state: WorkflowsState,
  child: string,
  ending: Ending,
  now: number
): Stored<ReadonlyArray<string>> =>
  Effect.gen(function* () {
    const awaiting = "kind = 'child' AND finished_at IS NULL AND name = $1"
    const rows = yield* state.engine.rows<{ run_id: string }>(
      `SELECT run_id FROM keelson_workflow_steps WHERE ${awaiting}`,
      [child]
    )
    const parents = rows.map((row) => row.run_id).sort()
    for (const parent of parents) {
      const { kind, error, value } = yield* endingFor(state, parent, child, ending)
      yield* state.engine.enqueue(
        `UPDATE keelson_workflow_steps SET state = $3, finished_at = $4, error = $5, value = $6
        WHERE ${awaiting} AND run_id = $2`,
        [child, parent, kind, now, error, value]
      )
    }
    return parents
  })
