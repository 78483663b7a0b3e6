import { expect } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Job, Queue } from "keelson/queue"
import { Scheduler } from "keelson/scheduler"
import { take } from "../../src/scheduler/run/take.js"
import { schedulerState } from "../../src/scheduler/service.js"
import { onEachDatabase } from "../support/databases.js"
import { testOn } from "./harness.js"

onEachDatabase("a claim whose answer was lost", (backend) => {
  testOn(backend)("is recognised by its token, and by no other", function* () {
    yield* Layer.build(Layer.merge(Scheduler.hourly("effect", Effect.void), Scheduler.hourly("job", Job.make("Ping"))))
    const { store, tasks } = schedulerState.find(yield* Scheduler.Scheduler)!
    const thrice = (name: string) =>
      Effect.forEach(["mine", "mine", "other"], (token) =>
        Effect.map(take(store, tasks.get(name)!, token), (taken) => taken._tag)
      )
    expect(yield* thrice("effect")).toEqual(["Claimed", "Claimed", "Waiting"])
    expect(yield* thrice("job")).toEqual(["Pushed", "Pushed", "Waiting"])
    expect(yield* Queue.size()).toBe(1)
  })
})
