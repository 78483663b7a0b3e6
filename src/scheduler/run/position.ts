import { Effect } from "effect"
import type { Position, Recurrence } from "../recurrence/recurrence.js"
import type { Row, Store, Stored } from "../store/store.js"

/** A clock that is put back by less than this is waited for, so that no slot repeats. */
const toleratedMillis = 5 * 60_000

/** Whether a stored time was read from a clock that was far ahead of this one. */
const isAhead = (time: number, now: number): boolean => time > now + toleratedMillis

export const wasSetAhead = (row: Row, now: number): boolean => isAhead(row.movedAt, now)

/** Where a task starts when no stored position is of use. */
export const freshPosition = (recurrence: Recurrence, row: Row | undefined, now: number): Effect.Effect<Position> => {
  const taken = row?.slot ?? -Infinity
  return recurrence.start(now, isAhead(taken, now) ? -Infinity : taken)
}

/**
 * The stored position of a task in this process's recurrence, if it has one.
 *
 * During a deploy two versions of a recurrence can be at work. The task's row follows the one that last took a slot.
 * The other keeps its position apart, and starts afresh only when the row has moved, so neither can silence the task.
 */
export const storedPosition = (
  store: Store,
  { signature }: Recurrence,
  row: Row | undefined,
  now: number
): Stored<Position | undefined> => {
  if (row === undefined || wasSetAhead(row, now)) return Effect.succeed(undefined)
  if (row.signature === signature) return Effect.succeed(row)
  return Effect.map(store.findVersion(row, signature), (version) =>
    version === undefined || isAhead(version.movedAt, now) ? undefined : version
  )
}
