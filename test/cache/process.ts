// A process that shares a cache with others. It does each command that it reads, and prints the result.
import { createInterface } from "node:readline"
import { Console, Effect, Layer, ManagedRuntime } from "effect"
import { Cache } from "keelson/cache"
import { Database } from "keelson/database"

const slowLoad = Cache.increment("loads").pipe(Effect.delay("50 millis"), Effect.as(process.pid))

const commands: Record<string, Effect.Effect<unknown, unknown, Cache.Cache>> = {
  count: Effect.replicateEffect(Cache.increment("n"), 1000, { concurrency: 4, discard: true }),
  remember: Effect.replicateEffect(Cache.remember("k", slowLoad), 10, { concurrency: "unbounded" }),
  hang: Cache.remember("hung", Effect.zipRight(Console.log("loading"), Effect.never))
}

const runtime = ManagedRuntime.make(Layer.provide(Cache.layer, Database.layer))
await runtime.runPromise(Console.log("ready"))
for await (const line of createInterface({ input: process.stdin })) {
  console.log(`${line} gave ${await runtime.runPromise(commands[line]!)}.`)
}
await runtime.dispose()
