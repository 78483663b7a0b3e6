// @effect/workflow's engine. It is written against the typed interface and not with `makeUnsafe`, which keeps a
// signal's schema from the engine, and has a caller poll for its result on the program's own clock.
import type * as Activity from "@effect/workflow/Activity"
import type * as DurableDeferred from "@effect/workflow/DurableDeferred"
import * as Workflow from "@effect/workflow/Workflow"
import { WorkflowEngine } from "@effect/workflow/WorkflowEngine"
import { Cause, Effect, Exit, type Scope } from "effect"
import { checkName, isName } from "../base/checks.js"
import { transactionOf } from "../database/internal.js"
import { runActivity } from "./replay/activities.js"
import { type Body, register } from "./replay/advance.js"
import { beginRace, endRace, racePrefix } from "./replay/races.js"
import { replayOf } from "./replay/step.js"
import * as Waits from "./replay/waits.js"
import { type AwaitEnding, makeAwaitEnding } from "./results.js"
import type { Workflows } from "./service.js"
import type { WorkflowsState } from "./state.js"
import type { Ending } from "./store/format.js"
import { statusesOf } from "./store/inspect.js"
import { checkWorkflowName } from "./store/jobs.js"
import { type NewRun, signal, start } from "./store/runs.js"
import { type AnyExit, readExit, writeExit, writeValue } from "./values.js"

interface Execution {
  readonly executionId: string
  readonly payload: unknown
  readonly discard?: boolean | undefined
}

const resultOf = (workflow: Workflow.Any, ending: Ending): Effect.Effect<AnyExit> =>
  Effect.orDie(readExit(`workflow ${workflow.name}`, workflow, ending))

const execute = (
  state: WorkflowsState,
  awaitEnding: AwaitEnding,
  workflow: Workflow.Any,
  { executionId: id, payload, discard }: Execution
): Effect.Effect<unknown, unknown> =>
  Effect.withFiberRuntime((fiber) =>
    Effect.gen(function* () {
      const name = checkWorkflowName(workflow.name)
      const inTransaction = transactionOf(fiber) !== undefined
      if (inTransaction && !discard) {
        return yield* Effect.dieMessage(
          `Workflow ${name} cannot be waited for inside a transaction, since it starts at the commit. ` +
            "Start it with { discard: true }, and wait afterwards."
        )
      }
      const what = `The payload of workflow ${name}`
      const [text] = yield* writeValue(what, workflow.payloadSchema, payload, state.maxValueSize)
      const replay = replayOf(fiber)
      const parentId = replay?.held.id ?? null
      const run: NewRun = { id: checkName("An execution id", id), workflow: name, payload: text, parentId }
      if (replay === undefined) {
        yield* Effect.orDie(state.engine.transaction(start(state, run)))
        return discard ? id : yield* yield* resultOf(workflow, yield* awaitEnding(id))
      }
      if (!discard) return yield* yield* Waits.awaitChild(run, workflow)
      yield* inTransaction ? Waits.leaveChildInTransaction(replay, run) : Waits.leaveChild(run)
      return id
    })
  )

const poll = (state: WorkflowsState, workflow: Workflow.Any, id: string) =>
  Effect.gen(function* () {
    const [status] = isName(id) ? yield* Effect.orDie(statusesOf(state, [id])) : []
    if (status?.workflow !== workflow.name) return undefined
    if (status.ending !== undefined) return new Workflow.Complete({ exit: yield* resultOf(workflow, status.ending) })
    return status.state === "waiting" || status.state === "suspended" ? new Workflow.Suspended({}) : undefined
  })

const after = (prefix: string, name: string): string | undefined =>
  name.startsWith(prefix) ? name.slice(prefix.length) : undefined

const activityExecute = (activity: Activity.Any, attempt: number) => {
  const sleep = after(Waits.sleepPrefix, activity.name)
  const exit =
    sleep === undefined
      ? runActivity(activity, attempt)
      : Waits.lengthOfSleep(activity).pipe(
          Effect.flatMap((length) => Waits.beginSleep(sleep, length)),
          Effect.zipRight(Waits.awaitSleep(sleep)),
          Effect.as(Exit.void)
        )
  return Effect.map(exit, (exit: AnyExit) => new Workflow.Complete({ exit }))
}

/** Gives nothing only for a race that is still open. Anything else is waited for. */
const deferredResult = (deferred: DurableDeferred.Any): Effect.Effect<AnyExit | undefined> => {
  const race = after(racePrefix, deferred.name)
  if (race !== undefined) return beginRace(race, deferred)
  const sleep = after(Waits.sleepPrefix, deferred.name)
  return Effect.flatMap(sleep === undefined ? Effect.succeed(undefined) : Waits.awaitSleep(sleep), (slept) =>
    slept === undefined ? Waits.awaitSignal(deferred.name, deferred) : Effect.succeed(slept)
  )
}

interface Signal {
  readonly workflowName: string
  readonly executionId: string
  readonly deferredName: string
  readonly exit: AnyExit
}

const deferredDone = (state: WorkflowsState, deferred: DurableDeferred.Any, sent: Signal): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) => {
    const { workflowName, executionId, deferredName, exit } = sent
    const replay = replayOf(fiber)
    const race = after(racePrefix, deferredName)
    if (replay?.held.id === executionId && race !== undefined) return endRace(replay, race, deferred, exit)
    // `DurableDeferred.into` hands in the interruption with which a replay ends, and that is no result.
    if (replay !== undefined && Exit.isFailure(exit)) {
      if (Cause.isInterruptedOnly(exit.cause)) return Effect.void
      if (replay.isOver) return Effect.interrupt
    }
    const id = checkName("An execution id", executionId)
    const name = checkName("A signal's name", deferredName)
    return Effect.flatMap(writeExit(`signal "${name}"`, deferred, exit, state.maxValueSize), ([ending]) => {
      const send = signal(state, checkWorkflowName(workflowName), id, name, ending)
      if (replay === undefined) return Effect.orDie(state.engine.transaction(send, { retries: 3 }))
      return transactionOf(fiber) === undefined
        ? replay.branches.work(replay.persist(replay.underLease(send)))
        : Effect.orDie(replay.underLease(send))
    })
  })

export const makeEngine = (
  state: WorkflowsState,
  runs: Workflows
): Effect.Effect<WorkflowEngine["Type"], never, Scope.Scope> =>
  Effect.map(makeAwaitEnding(state), (awaitEnding) => {
    const operations = {
      register: (workflow: Workflow.Any, body: Body) =>
        Effect.provideService(register(state, workflow, body), WorkflowEngine, engine),
      execute: (workflow: Workflow.Any, execution: Execution) => execute(state, awaitEnding, workflow, execution),
      poll: (workflow: Workflow.Any, id: string) => poll(state, workflow, id),
      interrupt: (_: Workflow.Any, id: string) => Effect.asVoid(Effect.orDie(runs.cancel(id))),
      resume: (workflow: Workflow.Any, id: string) =>
        Effect.flatMap(poll(state, workflow, id), (result) =>
          result?._tag === "Complete" ? Effect.void : Effect.asVoid(Effect.orDie(runs.retry(id)))
        ),
      activityExecute,
      deferredResult,
      deferredDone: (deferred: DurableDeferred.Any, sent: Signal) => deferredDone(state, deferred, sent),
      scheduleClock: (_, { clock }) => Waits.beginSleep(clock.name, clock.duration)
    } satisfies Record<keyof WorkflowEngine["Type"], unknown> & Pick<WorkflowEngine["Type"], "scheduleClock">
    // Every value passes through the schemas of its workflow or step, which is what makes the interface's types true.
    const engine = operations as unknown as WorkflowEngine["Type"]
    return engine
  })
