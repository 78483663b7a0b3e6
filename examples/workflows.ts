// An order that waits for approval, and one that is compensated when none comes. Run: npx tsx examples/workflows.ts
import { Activity, DurableClock, DurableDeferred, Workflow } from "@effect/workflow"
import { Console, Effect, Layer, Logger, LogLevel, Schema } from "effect"
import { Database, Job, Queue } from "keelson"
import { Workflows } from "keelson/workflows"

const Ship = Job.make("Ship", { payload: Schema.String })
const Approval = DurableDeferred.make("Approval", { success: Schema.Boolean })

const Order = Workflow.make({
  name: "Order",
  payload: { item: Schema.String },
  error: Schema.Literal("Not approved"),
  idempotencyKey: ({ item }) => item
})

const orders = Order.toLayer(({ item }) =>
  Effect.gen(function* () {
    yield* Order.withCompensation(
      Activity.make({ name: "Reserve", execute: Console.log(`Reserved the ${item}`) }),
      () => Activity.make({ name: "Release", execute: Console.log(`Put the ${item} back`) })
    )
    const answer = DurableDeferred.await(Approval)
    const silence = Effect.as(DurableClock.sleep({ name: "Patience", duration: "1 second" }), false)
    const approved = yield* DurableDeferred.raceAll({
      name: "AnswerOrSilence",
      success: Schema.Boolean,
      error: Schema.Never,
      effects: [answer, silence]
    })
    if (!approved) return yield* Effect.fail("Not approved" as const)
    yield* Workflows.transaction({ name: "Ship", execute: Queue.push(Ship, item) })
  })
)

const program = Effect.gen(function* () {
  yield* Effect.forkScoped(Queue.work())

  const token = yield* DurableDeferred.tokenFromPayload(Approval, { workflow: Order, payload: { item: "anchor" } })
  yield* DurableDeferred.succeed(Approval, { token, value: true })
  yield* Order.execute({ item: "anchor" })
  yield* Effect.catchAll(Order.execute({ item: "sail" }), Console.log)

  for (const { id } of (yield* Workflows.list()).data) {
    const { payload, state, steps } = yield* Effect.flatten(Workflows.find(id))
    yield* Console.log(
      payload,
      state,
      steps.map((step) => `${step.name}: ${step.state}`)
    )
  }
})

const App = Layer.merge(
  orders,
  Queue.handle(Ship, (item) => Console.log(`Shipped the ${item}`))
).pipe(
  Layer.provideMerge(Workflows.layer),
  Layer.provideMerge(Queue.layer),
  Layer.provideMerge(Database.layerWith({ url: "sqlite::memory:" }))
)

await program.pipe(Effect.scoped, Effect.provide(App), Logger.withMinimumLogLevel(LogLevel.None), Effect.runPromise)
