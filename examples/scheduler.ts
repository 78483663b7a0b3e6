// Recurring tasks: their next runs, one pass, and two schedulers sharing slots. Run: npx tsx examples/scheduler.ts
import { Console, Deferred, Effect, Layer, Option, Schema } from "effect"
import { Database, Job, Queue, Scheduler } from "keelson"

const Digest = Job.make("Digest", { payload: Schema.Struct({ until: Schema.Date }) })

const Tasks = Layer.mergeAll(
  Scheduler.everyMinute("sweep", Console.log("Swept")),
  Scheduler.daily("digest", ({ at }) => Job.call(Digest, { until: at }), { at: "07:30", timeZone: "Europe/Paris" }),
  Scheduler.cron("office hours", "0 9-17 * * mon-fri", Console.log("Somebody is in"))
)

const onePass = Effect.gen(function* () {
  yield* Console.log(`The first pass ran ${(yield* Scheduler.runPending).length}`)
  yield* Console.log(`A second pass ran ${(yield* Scheduler.runPending).length}`)
  for (const { name, recurrence, nextRun } of yield* Scheduler.list) {
    yield* Console.log(name.padEnd(14), recurrence.padEnd(20), "next at", Option.getOrNull(nextRun))
  }
}).pipe(Effect.provide(Layer.provideMerge(Tasks, Layer.merge(Scheduler.layer, Queue.layer))))

// Two schedulers on one database, as two processes would be. Each slot goes to one of them.
const twoSchedulers = Effect.gen(function* () {
  const done = yield* Deferred.make<void>()
  let ticks = 0
  const scheduler = (who: string) => {
    const Tick = Scheduler.every("tick", "200 millis", ({ at }) =>
      Console.log(`${who} took the slot of ${at.toISOString()}`).pipe(
        Effect.zipRight(Effect.when(Deferred.succeed(done, undefined), () => ++ticks === 4))
      )
    )
    return Effect.provide(Scheduler.run, Layer.provideMerge(Tick, Scheduler.layer))
  }
  yield* Effect.raceAll([scheduler("One"), scheduler("Two"), Deferred.await(done)])
})

await Effect.zipRight(onePass, twoSchedulers).pipe(
  Effect.provide(Database.layerWith({ url: "sqlite::memory:" })),
  Effect.runPromise
)
