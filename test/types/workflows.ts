import { type Activity, Workflow, type WorkflowEngine } from "@effect/workflow"
import { Context, Effect, Layer, Schema } from "effect"
import { App, type Database, Job, Queue } from "keelson"
import { Workflows } from "keelson/workflows"
import { expectTypeOf } from "vitest"

class Bank extends Context.Tag("Bank")<Bank, { readonly balance: Effect.Effect<number, "closed"> }>() {}
const balance = Effect.flatMap(Bank, (bank) => bank.balance)
const Closed = Schema.Literal("closed")

expectTypeOf<Layer.Layer.Context<typeof Workflows.layer>>().toEqualTypeOf<Database.Database | Queue.Queue>()
expectTypeOf<Layer.Layer.Success<typeof Workflows.layer>>().toEqualTypeOf<
  WorkflowEngine.WorkflowEngine | Workflows.Workflows
>()
expectTypeOf(Workflows.cancel("id")).toEqualTypeOf<
  Effect.Effect<boolean, Database.DatabaseError, Workflows.Workflows>
>()

const read = Workflows.transaction({ name: "Read", success: Schema.Number, error: Closed, execute: balance })
expectTypeOf(read).toEqualTypeOf<Activity.Activity<typeof Schema.Number, typeof Closed, Bank>>()

const push = Workflows.transaction({ name: "Push", execute: Queue.push(Job.make("Ping")) })
expectTypeOf<Effect.Effect.Error<typeof push>>().toEqualTypeOf<never>()

// @ts-expect-error: the error has no schema
Workflows.transaction({ name: "Read", success: Schema.Number, execute: balance })
// @ts-expect-error: the result does not fit its schema
Workflows.transaction({ name: "Read", success: Schema.String, error: Closed, execute: balance })
// @ts-expect-error: no such state
Workflows.list({ state: "done" })

const Audit = Workflow.make({ name: "Audit", payload: {}, error: Closed, idempotencyKey: () => "" })
App.make(
  Layer.provideMerge(
    Audit.toLayer(() => push),
    Workflows.layer
  )
)
// @ts-expect-error: nothing provides the engine
App.make(Audit.toLayer(() => push))
const audits = Audit.toLayer(() => read)
// @ts-expect-error: nothing provides the bank
App.make(Layer.provideMerge(audits, Workflows.layer))
