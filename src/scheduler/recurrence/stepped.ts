import { Duration, Effect, Random, type Schedule, ScheduleDecision, ScheduleIntervals } from "effect"
import type { Position, Recurrence } from "./recurrence.js"

/** A schedule begins afresh after this many slots, which bounds the work of rebuilding its state. */
const maxSteps = 100_000
const minGapMillis = 10
/** The last time that a `Date` can hold. */
const endOfTime = 8.64e15

interface Cursor extends Position {
  readonly state: unknown
}

const describe = (gaps: ReadonlyArray<number>, ends: boolean): string => {
  const shown = gaps.slice(0, 3).map((gap) => Duration.format(Duration.millis(gap)))
  if (gaps.length < 2 || gaps.some((gap) => gap !== gaps[0])) {
    return `after ${shown.join(", ")}${gaps.length > shown.length ? ", …" : ""}`
  }
  return `every ${shown[0]}${ends ? `, ${gaps.length} times` : ""}`
}

/**
 * The slots of a `Schedule`, which is stepped at each slot as if the run took no time. Its state cannot be stored, so
 * a process rebuilds it by making the steps that it has not seen. The stored slot stays the truth, so processes agree
 * on a jittered schedule too.
 */
export const steppedRecurrence = <R>(
  task: string,
  schedule: Schedule.Schedule<unknown, unknown, R>
): Effect.Effect<Recurrence, never, R> =>
  Effect.gen(function* () {
    const context = yield* Effect.context<R>()
    const origin = (anchor: number): Cursor => ({ anchor, steps: 0, nextAt: anchor, state: schedule.initial })

    const step = (cursor: Cursor, at: number): Effect.Effect<Cursor, never, R> => {
      const { anchor, steps, state } = cursor.steps < maxSteps ? cursor : origin(at)
      return Effect.map(schedule.step(at, undefined, state), ([state, , decision]) => {
        const due = ScheduleDecision.isDone(decision) ? Infinity : ScheduleIntervals.start(decision.intervals)
        const nextAt = due <= endOfTime ? Math.max(Math.ceil(due), at + minGapMillis) : null
        return { anchor, steps: steps + 1, nextAt, state }
      })
    }

    let known = origin(0)
    const rebuild = ({ anchor, steps }: Position): Effect.Effect<Cursor, never, R> =>
      Effect.iterate(known.anchor === anchor && known.steps <= steps ? known : origin(anchor), {
        while: (cursor) => cursor.steps < steps,
        body: (cursor) => step(cursor, cursor.nextAt ?? anchor)
      })

    // A schedule cannot be read, so its first steps stand for it, in listings and in telling that it has changed.
    const gaps: Array<number> = []
    const sampled = yield* Effect.iterate(origin(0), {
      while: ({ nextAt, steps }) => nextAt !== null && steps < 64,
      body: (cursor) =>
        Effect.tap(step(cursor, cursor.nextAt ?? 0), ({ nextAt }) => {
          if (nextAt !== null) gaps.push(nextAt - (cursor.nextAt ?? 0))
        })
    }).pipe(Effect.withRandom(Random.make(0)))
    if (gaps.length === 0) throw new RangeError(`The schedule of task ${task} never recurs. Give it at least one slot.`)

    return {
      description: describe(gaps, sampled.nextAt === null),
      timeZone: undefined,
      signature: gaps.join(" "),
      start: (now, taken) => Effect.provide(step(origin(Math.max(now, taken)), Math.max(now, taken)), context),
      advance: (due, now) =>
        Effect.gen(function* () {
          known = { ...(yield* rebuild(due)), nextAt: due.nextAt }
          let slot = due.nextAt
          let cursor = yield* step(known, slot)
          for (let missed = 1; cursor.nextAt !== null && cursor.nextAt <= now; missed++) {
            slot = missed < maxSteps ? cursor.nextAt : now
            cursor = yield* step(missed < maxSteps ? cursor : origin(now), slot)
          }
          return [slot, cursor] as const
        }).pipe(Effect.provide(context))
    }
  })
