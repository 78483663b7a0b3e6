import { Effect } from "effect"
import { nowOf } from "./effectInternals.js"

/** The time on `Clock` in whole milliseconds, as the framework's tables hold it. */
export const currentMillis: Effect.Effect<number> = Effect.withFiberRuntime((fiber) =>
  Effect.succeed(Math.floor(nowOf(fiber)))
)

/** Sleeps until a time on `Clock`, and not at all if that has passed. */
export const sleepUntil = (time: number): Effect.Effect<void> =>
  Effect.flatMap(currentMillis, (now) => (time > now ? Effect.sleep(time - now) : Effect.void))
