// The workflows of the app under test. A run has every kind of step, and each wait but the race's has no way out, so
// a lost wake-up leaves it stuck.
import { randomUUID } from "node:crypto"
import { Activity, DurableClock, DurableDeferred, Workflow } from "@effect/workflow"
import { Effect, Layer, Schema } from "effect"
import { Job, Migration, Model, Queue, Repo, Table } from "keelson"
import { Workflows } from "keelson/workflows"
import { flowOf } from "./ledger.js"

const Step = Model.make("Step", { number: Schema.Int, name: Schema.String, drawn: Schema.String })

/** It has no unique index, so that a step that happens twice is seen. */
export const CreateSteps = Migration.make("create_steps", {
  up: Table.create("steps", (t) => [t.id(), t.integer("number"), t.text("name"), t.text("drawn"), t.timestamps()])
})

const Flow = Workflow.make({
  name: "Flow",
  payload: { write: Schema.Int },
  error: Schema.Literal("A planned failure"),
  idempotencyKey: ({ write }) => String(write)
})

const Child = Workflow.make({
  name: "Child",
  payload: { write: Schema.Int, drawn: Schema.String },
  idempotencyKey: ({ write }) => String(write)
})

const Go = DurableDeferred.make("Go")
const SendGo = Job.make("SendGo", { payload: DurableDeferred.Token, tries: 10, backoff: "100 millis" })

export const startFlow = (write: number) => (flowOf(write) ? Flow.execute({ write }, { discard: true }) : Effect.void)

const step = <R>(write: number, drawn: string, name: string, also: Effect.Effect<unknown, unknown, R>) =>
  Workflows.transaction({
    name,
    execute: Effect.orDie(Effect.zipRight(Repo.create(Step, { number: write, name, drawn }), also))
  })

/** The pause gives faults the time to meet a running activity. */
const draw = Activity.make({
  name: "draw",
  success: Schema.String,
  execute: Effect.delay(Effect.sync(randomUUID), "100 millis")
})

const flow = ({ write }: { readonly write: number }) =>
  Effect.gen(function* () {
    const drawn = yield* draw
    const token = yield* DurableDeferred.token(Go)
    yield* Flow.withCompensation(step(write, drawn, "first", Queue.push(SendGo, token)), () =>
      step(write, drawn, "undo", Effect.void)
    )
    const effects = [DurableDeferred.await(Go), DurableClock.sleep({ name: "patience", duration: 50 })] as const
    yield* DurableDeferred.raceAll({ name: "race", success: Schema.Void, error: Schema.Never, effects })
    yield* Effect.all([DurableDeferred.await(Go), Child.execute({ write, drawn })], { concurrency: 2 })
    if (flowOf(write)?.state === "failed") return yield* Effect.fail("A planned failure" as const)
    yield* step(write, drawn, "last", Effect.void)
  })

export const Flows = Layer.mergeAll(
  Flow.toLayer(flow),
  Child.toLayer(({ write, drawn }) =>
    Effect.zipRight(DurableClock.sleep({ name: "nap", duration: 200 }), step(write, drawn, "child", Effect.void))
  ),
  Queue.handle(SendGo, (token) => DurableDeferred.succeed(Go, { token, value: undefined }))
)
