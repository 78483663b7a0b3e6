import { Effect, type Exit, Fiber } from "effect"
import { currentMillis, sleepUntil } from "../../base/time.js"
import { readNews } from "../store/advance.js"
import { readSteps } from "../store/steps.js"
import type { Wait } from "./branches.js"
import type { Replay } from "./replay.js"
import { waitOrder } from "./waitOrder.js"
import { endSleep } from "./waits.js"

/** How often a run that is at work looks for signals and a cancellation, and how long a branch may be between steps. */
const tickMillis = 500

/** Only a sleep ends in the future. Any other time there is one from a machine whose clock is ahead. */
const hasEnded = ({ history }: Replay, { step }: Wait, at: number, now: number): boolean =>
  at <= now || at !== step.dueAt || history.get(step)?.ending !== undefined

const release = (replay: Replay, wait: Wait, at: number): Effect.Effect<unknown> =>
  replay.history.get(wait.step)?.ending === undefined
    ? endSleep(replay, wait.step, at)
    : Effect.sync(() => wait.resume(Effect.void))

const catchUp = (replay: Replay): Effect.Effect<void> =>
  Effect.gen(function* () {
    const { state, held } = replay
    const news = yield* readNews(state, held.id)
    if (news === undefined || news.wakes === replay.news.wakes) return
    if (news.cancelled_at !== replay.news.cancelled_at && !replay.isUnwinding) {
      replay.halted ??= "again"
      return replay.end()
    }
    for (const step of yield* readSteps(state, held.id)) replay.history.add(step)
    replay.news = news
  }).pipe(replay.state.engine.upkeep, Effect.withTracerEnabled(false), Effect.ignore)

/**
 * Serves the waits of the replay's fiber until it has ended, or is `stuck`: all its branches wait for what has not
 * happened. Waits go on one at a time, in the order that they ended, so a race has the same winner however late a
 * worker comes to it.
 */
export const drive = <A, E>(
  replay: Replay,
  fiber: Fiber.RuntimeFiber<A, E>
): Effect.Effect<Exit.Exit<A, E> | "stuck"> => {
  const { branches } = replay
  const firstToEnd = waitOrder(replay)
  let ticks = 0
  let ticksServed = 0
  /** Branches that stay between steps, as the timer of an `Effect.timeout` does, are not waited for again. */
  let excused = 0
  let unsettledSince: number | undefined

  const isSettled = (): boolean => {
    const { betweenSteps } = branches
    if (betweenSteps > excused) {
      unsettledSince ??= ticks
      if (ticks < unsettledSince + 2) return false
    }
    excused = Math.max(betweenSteps, 0)
    unsettledSince = undefined
    return true
  }

  const loop = Effect.gen(function* () {
    while (true) {
      if (replay.isOver) return yield* Fiber.await(fiber)
      if (ticksServed < ticks) {
        ticksServed = ticks
        yield* catchUp(replay)
      }
      const now = yield* currentMillis
      branches.changed.unsafeClose()
      const exit = fiber.unsafePoll()
      if (exit !== null) return exit
      if (branches.waits.size === 0 || branches.isMoving || !isSettled()) {
        yield* branches.changed.await
        continue
      }
      const first = firstToEnd()
      if (first !== undefined && hasEnded(replay, first.wait, first.at, now))
        yield* release(replay, first.wait, first.at)
      else if (branches.working === 0) return "stuck"
      else if (first === undefined) yield* branches.changed.await
      else yield* Effect.race(branches.changed.await, sleepUntil(first.at))
    }
  })

  const tick = (): void => {
    ticks++
    branches.changed.unsafeOpen()
  }
  return Effect.acquireUseRelease(
    Effect.sync(() => setInterval(tick, tickMillis)),
    () => loop,
    (timer) => Effect.sync(() => clearInterval(timer))
  )
}
