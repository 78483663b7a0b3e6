import { Cause, Effect, Exit, Fiber, Option, type Scope } from "effect"
import { LRUCache } from "lru-cache"
import { inRealTime } from "../../base/realTime.js"
import { quote } from "../input.js"

const firstAllowanceMillis = 3000
const longestAllowanceMillis = 3_600_000

/**
 * Lets a load go on after its caller has given up, for a limited time: nothing else would ever end one that hangs.
 * Each time that a key's load is cut off, the next gets four times as long, so a load that is only slow does finish.
 */
export class AbandonedLoads {
  private readonly allowances = new LRUCache<string, number>({ max: 1000 })

  /** Watches `load` in the background, and interrupts it when its time is up or `scope` closes. */
  adopt(key: string, load: Fiber.Fiber<unknown, unknown>, scope: Scope.Scope): Effect.Effect<unknown> {
    const millis = this.allowances.get(key) ?? firstAllowanceMillis
    const report = (outcome: Option.Option<Exit.Exit<unknown, unknown>>): Effect.Effect<void> => {
      if (Option.isNone(outcome)) {
        this.allowances.set(key, Math.min(millis * 4, longestAllowanceMillis))
        return Effect.logWarning(`Stopped loading the cache key ${quote(key)}, ${millis} ms after its caller gave up`)
      }
      return Exit.isFailure(outcome.value) && !Cause.isInterruptedOnly(outcome.value.cause)
        ? Effect.logWarning(`Could not load the cache key ${quote(key)} after its caller gave up`, outcome.value.cause)
        : Effect.void
    }
    return Fiber.await(load).pipe(
      Effect.timeoutOption(millis),
      inRealTime,
      Effect.flatMap(report),
      Effect.interruptible,
      Effect.ensuring(Fiber.interrupt(load)),
      Effect.forkIn(scope),
      Effect.uninterruptible
    )
  }
}
