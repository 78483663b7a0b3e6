import { expect } from "@effect/vitest"
import { Effect, Fiber, Option } from "effect"
import { Cache } from "keelson/cache"
import { cacheState } from "../../src/cache/service.js"
import { unseal } from "../../src/cache/values/envelope.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"
import { onEachStore, read, stores } from "./stores.js"

onEachStore(
  "four processes",
  (test) => {
    test("count to 4,000, load once, and take over the load of one that died", function* ({ env }) {
      const processes = yield* Effect.replicateEffect(startProcess("test/cache/process.ts", { env }), 4)
      yield* Effect.forEach(processes, ({ printed }) => printed(/ready/))
      const everyone = (command: string) =>
        Effect.suspend(() => {
          for (const { child } of processes) child.stdin.write(`${command}\n`)
          return Effect.forEach(processes, ({ printed }) => printed(new RegExp(`${command} gave (.*)\\.`)))
        })

      yield* everyone("count")
      expect(yield* read("n")).toBe(4000)

      const answers = (yield* everyone("remember")).flatMap((match) => match[1]!.split(","))
      expect([answers.length, new Set(answers).size, yield* read("loads")]).toEqual([40, 1, 1])

      const victim = processes[0]!
      victim.child.stdin.write("hang\n")
      yield* victim.printed(/loading/)
      const waiter = yield* Effect.fork(Cache.remember("hung", Effect.succeed("taken over")))
      const { store } = cacheState.find(yield* Cache.Cache)!.backend
      const leaseEnd = Effect.map(store.get(["hung"]), ([entry]) => unseal(entry!.value).leaseEnd!)
      const firstEnd = yield* leaseEnd
      yield* eventually(Effect.map(leaseEnd, (end) => end > firstEnd))
      expect(yield* waiter.poll).toEqual(Option.none())
      yield* victim.kill("SIGKILL")
      expect(yield* Fiber.join(waiter)).toBe("taken over")
    })
  },
  stores.filter(({ shared }) => shared)
)
