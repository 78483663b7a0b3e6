import { Context, type Duration, Effect, Option } from "effect"
import { checkInteger, checkMillis, checkOptions, isName, refuse } from "../base/checks.js"
import { currentMillis } from "../base/time.js"
import type { CursorPage, PageOptions } from "../queue/Queue.js"
import type { Stored, WorkflowsState } from "./state.js"
import { findRun, listRuns, type Run, type RunDetails, type State, states } from "./store/inspect.js"
import { prune } from "./store/prune.js"
import { cancel, retry } from "./store/runs.js"

export interface ListOptions extends PageOptions {
  /** Default all states. */
  readonly state?: State | undefined
  /** A workflow's name. Default all workflows. */
  readonly workflow?: string | undefined
}

/** Looks after the runs of all workflows. The module's functions document each operation. */
export interface Workflows {
  readonly find: (id: string) => Stored<Option.Option<RunDetails>>
  readonly list: (options?: ListOptions) => Stored<CursorPage<Run>>
  readonly retry: (id: string) => Stored<boolean>
  readonly cancel: (id: string) => Stored<boolean>
  readonly prune: (olderThan: Duration.DurationInput) => Stored<number>
}

export const Workflows: Context.Tag<Workflows, Workflows> = Context.GenericTag("keelson/Workflows")

const list = (state: WorkflowsState, options: ListOptions): Stored<CursorPage<Run>> => {
  checkOptions("Workflows.list", options, ["state", "workflow", "perPage", "cursor"])
  const { workflow, cursor, perPage = 50 } = options
  const wanted = states.filter((one) => one === (options.state ?? one))
  if (wanted.length === 0) refuse("A run's state", options.state, states.join(", "))
  return listRuns(state, {
    states: wanted,
    workflow: workflow === undefined || isName(workflow) ? workflow : "",
    upTo: /^\d{1,15}$/.test(cursor ?? "") ? Number(cursor) : Number.MAX_SAFE_INTEGER,
    limit: checkInteger("perPage", perPage, 1, 1000)
  })
}

export const make = (state: WorkflowsState): Workflows => {
  // Ids often come from a URL. One that cannot exist is simply not found.
  const changing = (change: typeof cancel) => (id: string) =>
    isName(id) ? state.engine.transaction(change(state, id), { retries: 3 }) : Effect.succeed(false)
  return {
    find: (id) => (isName(id) ? findRun(state, id) : Effect.succeed(Option.none())),
    list: (options = {}) => Effect.suspend(() => list(state, options)),
    retry: changing(retry),
    cancel: changing(cancel),
    prune: (olderThan) =>
      Effect.flatMap(currentMillis, (now) => prune(state, now - checkMillis("The age of runs to prune", olderThan)))
  }
}
