import { Effect } from "effect"
import { realSleep } from "../../src/base/realTime.js"

/** Polls in real time until `check` gives something truthy. For what another process or a socket does. */
export const eventually = <A, E, R>(check: Effect.Effect<A, E, R>, describe = () => "a condition") =>
  Effect.gen(function* () {
    const deadline = Date.now() + 90_000
    while (Date.now() < deadline) {
      const value = yield* check
      if (value) return value as NonNullable<A>
      yield* realSleep("10 millis")
    }
    return yield* Effect.dieMessage(`Gave up waiting for ${describe()}`)
  })
