// A scheduler for the tests that kill, stop or freeze one. With HANG its task never ends by itself.
import { Console, Effect, Fiber, Layer, Schema } from "effect"
import { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"
import { Scheduler } from "keelson/scheduler"

const Tick = Job.make("Tick", { payload: Schema.Number })
const rest = process.env.HANG ? Effect.onInterrupt(Effect.never, () => Console.log("interrupted")) : Effect.void

const Tasks = Layer.merge(
  Scheduler.every("effect", "50 millis", ({ at }) => Effect.zipRight(Console.log(`slot ${at.getTime()}`), rest)),
  Scheduler.every("job", "50 millis", ({ at }) => Job.call(Tick, at.getTime()))
)
const Services = Layer.provide(Layer.merge(Scheduler.layer, Queue.layer), Database.layer)

const fiber = Effect.runFork(
  Effect.provide(Effect.zipRight(Console.log("ready"), Scheduler.run), Layer.provideMerge(Tasks, Services))
)
process.on("SIGTERM", () => Effect.runFork(Fiber.interrupt(fiber)))
