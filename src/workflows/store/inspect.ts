import { Effect, Option } from "effect"
import type { CursorPage } from "../../queue/Queue.js"
import type { Stored, WorkflowsState } from "../state.js"
import { parseValue } from "../values.js"
import type { Ending, StepKind } from "./format.js"
import { canRetry } from "./runs.js"

export const states = ["running", "waiting", "suspended", "succeeded", "failed", "cancelled"] as const

/** A run is `running` while a worker has it or is about to, and `suspended` while only a retry can move it. */
export type State = (typeof states)[number]

export interface Run {
  /** The execution id. */
  readonly id: string
  readonly workflow: string
  readonly state: State
  readonly parentId: Option.Option<string>
  readonly startedAt: Date
  /** When it was asked to stop. Its state becomes `cancelled` once its compensations have run. */
  readonly cancelledAt: Option.Option<Date>
  readonly finishedAt: Option.Option<Date>
  readonly error: Option.Option<string>
  /** Whether it is suspended, or has failed without running a compensation. */
  readonly canRetry: boolean
}

export interface Step {
  /** A `child` is a run that this one waits for, and a `start` is one that it does not. Their name is that run's id. */
  readonly kind: StepKind
  readonly name: string
  readonly attempt: number
  /** A wait is `dropped` when its race or its run has ended without it. */
  readonly state: "waiting" | "dropped" | "succeeded" | "failed"
  readonly startedAt: Date
  /** The end of a sleep. */
  readonly dueAt: Option.Option<Date>
  readonly finishedAt: Option.Option<Date>
  readonly result: unknown
  readonly error: Option.Option<string>
}

/** Payloads and results are as they are stored: JSON data, or `undefined` where there is none. */
export interface RunDetails extends Run {
  readonly payload: unknown
  readonly result: unknown
  /** Oldest first. An activity is listed once it has ended. */
  readonly steps: ReadonlyArray<Step>
}

interface RunRow {
  readonly position: number
  readonly id: string
  readonly workflow: string
  readonly state: State
  readonly parent_id: string | null
  readonly started_at: number
  readonly cancelled_at: number | null
  readonly finished_at: number | null
  readonly compensated: number
  readonly error: string | null
}

interface StepRow extends Pick<Step, "kind" | "name" | "attempt"> {
  readonly state: "waiting" | "dropped" | Ending["kind"]
  readonly started_at: number
  readonly due_at: number | null
  readonly finished_at: number | null
  readonly value: string | null
  readonly error: string | null
}

const columns = "position, id, workflow, state, parent_id, started_at, cancelled_at, finished_at, compensated, error"

const dateOf = (millis: number | null): Option.Option<Date> =>
  millis === null ? Option.none() : Option.some(new Date(millis))

const toRun = (row: RunRow): Run => ({
  id: row.id,
  workflow: row.workflow,
  state: row.state,
  parentId: Option.fromNullable(row.parent_id),
  startedAt: new Date(row.started_at),
  cancelledAt: dateOf(row.cancelled_at),
  finishedAt: dateOf(row.finished_at),
  error: Option.fromNullable(row.error),
  canRetry: canRetry(row)
})

const resultOf = (row: Pick<RunRow | StepRow, "state"> & { readonly value: string | null }): unknown =>
  row.state === "succeeded" ? parseValue(row.value ?? "") : undefined

const stepState = ({ state }: StepRow, run: RunRow): Step["state"] => {
  if (state === "died" || state === "cancelled") return "failed"
  return state === "waiting" && run.finished_at !== null ? "dropped" : state
}

const toStep = (row: StepRow, run: RunRow): Step => ({
  kind: row.kind,
  name: row.name,
  attempt: row.attempt,
  state: stepState(row, run),
  startedAt: new Date(row.started_at),
  dueAt: dateOf(row.due_at),
  finishedAt: dateOf(row.finished_at),
  result: resultOf(row),
  error: Option.fromNullable(row.error)
})

export const findRun = ({ engine }: WorkflowsState, id: string): Stored<Option.Option<RunDetails>> =>
  Effect.gen(function* () {
    const [row] = yield* engine.rows<RunRow & { payload: string; value: string | null }>(
      `SELECT ${columns}, payload, value FROM keelson_workflow_runs WHERE id = $1 AND state <> 'expected'`,
      [id]
    )
    if (row === undefined) return Option.none()
    const steps = yield* engine.rows<StepRow>(
      `SELECT kind, name, attempt, state, started_at, due_at, finished_at, value, error
      FROM keelson_workflow_steps WHERE run_id = $1 ORDER BY position`,
      [id]
    )
    return Option.some({
      ...toRun(row),
      payload: parseValue(row.payload),
      result: resultOf(row),
      steps: steps.map((step) => toStep(step, row))
    })
  })

export interface Selection {
  readonly states: ReadonlyArray<State>
  readonly workflow: string | undefined
  readonly upTo: number
  readonly limit: number
}

/** Reads the newest of each state from its index, and merges them. */
export const listRuns = (
  { engine }: WorkflowsState,
  { states, workflow, upTo, limit }: Selection
): Stored<CursorPage<Run>> => {
  const newest = (state: State): string =>
    `SELECT * FROM (
      SELECT ${columns} FROM keelson_workflow_runs
      WHERE state = '${state}' AND position <= $1 ${workflow === undefined ? "" : "AND workflow = $3"}
      ORDER BY position DESC LIMIT $2
    ) AS ${state}_runs`
  return Effect.map(
    engine.rows<RunRow>(`${states.map(newest).join(" UNION ALL ")} ORDER BY position DESC LIMIT $2`, [
      upTo,
      limit + 1,
      ...(workflow === undefined ? [] : [workflow])
    ]),
    (rows) => ({ data: rows.slice(0, limit).map(toRun), nextCursor: rows[limit]?.position.toString() ?? null })
  )
}

/** A run's state, and how it ended if it has. */
export interface Status {
  readonly id: string
  readonly workflow: string
  readonly state: State | "expected"
  readonly ending: Ending | undefined
}

export const statusesOf = ({ engine }: WorkflowsState, ids: ReadonlyArray<string>): Stored<ReadonlyArray<Status>> =>
  Effect.map(
    engine.rows<Omit<Status, "ending"> & Omit<Ending, "kind"> & { kind: Ending["kind"] | null }>(
      `SELECT id, workflow, state, ending AS kind, value, error FROM keelson_workflow_runs
      WHERE id ${engine.dialect.inList("$1")}`,
      [engine.dialect.list(ids)]
    ),
    (rows) =>
      rows.map(({ id, workflow, state, kind, value, error }) => ({
        id,
        workflow,
        state,
        ending: kind === null ? undefined : { kind, value, error }
      }))
  )
