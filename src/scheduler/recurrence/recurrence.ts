import type { Effect } from "effect"

/** How far a task has come in its recurrence. Times are milliseconds since 1970. */
export interface Position {
  /** The first slot that nobody has taken. Null once the recurrence has ended. */
  readonly nextAt: number | null
  /** When a `Schedule` began, and the steps that it has made since. Together they rebuild its state. */
  readonly anchor: number
  readonly steps: number
}

export interface Due extends Position {
  readonly nextAt: number
}

/** A rising sequence of slots. */
export interface Recurrence {
  readonly description: string
  readonly timeZone: string | undefined
  /** Differs when a deploy has changed the recurrence, whose stored position then means nothing. */
  readonly signature: string
  /** The position of a new or changed task. Its first slot is later than `taken`. */
  readonly start: (now: number, taken: number) => Effect.Effect<Position>
  /** The latest slot that has come by `now`, and the position after it. */
  readonly advance: (due: Due, now: number) => Effect.Effect<readonly [slot: number, after: Position]>
}
