import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Option } from "effect"
import { Queue } from "keelson/queue"
import { Scheduler } from "keelson/scheduler"
import { onEachDatabase } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { listed, servicesOn, untilOutcome } from "./harness.js"

const start = (url: string, env: Record<string, string> = {}) =>
  startProcess("test/scheduler/schedulerProcess.ts", {
    env: { DATABASE_URL: url, SCHEDULER_LEASE: "1 second", ...env }
  })

const slotsIn = (output: string) => [...output.matchAll(/slot (\d+)\n/g)].map((match) => Number(match[1]))

const watching = (url: string) =>
  Layer.provideMerge(Scheduler.every("effect", "50 millis", Effect.void), servicesOn(url))

onEachDatabase("schedulers in real processes", (backend) => {
  it.scopedLive("take no slot twice, and carry on when one is killed", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const [one, two] = [yield* start(url), yield* start(url)]
      const slots = () => slotsIn(one.output() + two.output())
      const more = (count: number) => {
        const target = slots().length + count
        return eventually(Effect.sync(() => slots().length >= target))
      }
      yield* Effect.all([one.printed(/ready/), two.printed(/ready/)])
      yield* more(20)
      yield* Effect.zipRight(one.kill("SIGKILL"), one.exited)
      yield* more(5)
      yield* two.kill("SIGTERM")
      expect(yield* two.exited).toBe(0)

      const { data } = yield* Effect.provide(Queue.list("waiting", { perPage: 1000 }), servicesOn(url))
      const pushed = data.map((job) => job.payload)
      expect(pushed.length).toBeGreaterThan(5)
      expect(new Set(pushed).size).toBe(pushed.length)
      expect(new Set(slots()).size).toBe(slots().length)
    })
  )

  it.scopedLive("show a killed run as lost, and go on after its lease without repeating it", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const victim = yield* start(url, { HANG: "1" })
      const hung = Number((yield* victim.printed(/slot (\d+)\n/))[1])
      yield* Effect.zipRight(victim.kill("SIGKILL"), victim.exited)
      yield* Effect.gen(function* () {
        yield* untilOutcome("effect", "lost")
        expect(Option.getOrThrow((yield* listed("effect")).lastRun).at.getTime()).toBe(hung)
        const [ran] = yield* Scheduler.runPending
        expect(ran!.at.getTime()).toBeGreaterThan(hung)
      }).pipe(Effect.provide(watching(url)))
    })
  )

  it.scopedLive("interrupt a run that was taken over while its process was frozen", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const services = yield* Layer.build(watching(url))
      const frozen = yield* start(url, { HANG: "1" })
      yield* frozen.printed(/slot/)
      // Frozen inside a write, it would hold SQLite's lock or the task's row, so the signal is sent from inside one.
      yield* Effect.gen(function* () {
        const sql = yield* SqlClient
        const lock = sql`UPDATE keelson_schedules SET name = name`
        yield* sql.withTransaction(Effect.zipRight(lock, frozen.kill("SIGSTOP")))
        yield* eventually(Effect.map(Scheduler.runPending, (ran) => ran.length > 0))
      }).pipe(Effect.provide(services))
      yield* frozen.kill("SIGCONT")
      expect((yield* frozen.printed(/lost its lease.*interrupted\n/s))[0]).toContain("task=effect")
    })
  )
})
