import { Effect, Option } from "effect"
import { currentMillis } from "../base/time.js"
import { freshPosition, storedPosition } from "./run/position.js"
import type { SchedulerState } from "./state.js"
import type { Row, Stored } from "./store/store.js"

/** A run is `lost` when its process stopped renewing the lease, so that nobody knows how far it got. */
export type Outcome = "running" | "succeeded" | "failed" | "interrupted" | "lost" | "pushed"

export interface LastRun {
  /** The time of its slot. */
  readonly at: Date
  readonly startedAt: Date
  readonly finishedAt: Option.Option<Date>
  readonly outcome: Outcome
  readonly error: Option.Option<string>
}

export interface ListedTask {
  readonly name: string
  /** A cron expression, or the first waits of a `Schedule`, such as "every 30s". */
  readonly recurrence: string
  /** None for a `Schedule`. */
  readonly timeZone: Option.Option<string>
  /** In the past while a slot waits to be taken. None when a `Schedule` has ended. */
  readonly nextRun: Option.Option<Date>
  /** In any process. */
  readonly lastRun: Option.Option<LastRun>
}

const dateOf = (millis: number | null): Option.Option<Date> =>
  Option.fromNullable(millis === null ? null : new Date(millis))

const lastRunOf = (row: Row, now: number): Option.Option<LastRun> =>
  Option.map(
    Option.all({ at: dateOf(row.slot), startedAt: dateOf(row.startedAt), outcome: Option.fromNullable(row.outcome) }),
    (run) => ({
      ...run,
      outcome: row.leaseUntil !== null && row.leaseUntil <= now ? "lost" : run.outcome,
      finishedAt: dateOf(row.finishedAt),
      error: Option.fromNullable(row.error)
    })
  )

export const list = ({ store, tasks }: SchedulerState): Stored<ReadonlyArray<ListedTask>> =>
  Effect.gen(function* () {
    const rows = new Map((yield* store.all()).map((row) => [row.name, row]))
    const now = yield* currentMillis
    const listed: Array<ListedTask> = []
    for (const { name, recurrence } of tasks.values()) {
      const row = rows.get(name)
      const { nextAt } =
        (yield* storedPosition(store, recurrence, row, now)) ?? (yield* freshPosition(recurrence, row, now))
      listed.push({
        name,
        recurrence: recurrence.description,
        timeZone: Option.fromNullable(recurrence.timeZone),
        nextRun: dateOf(nextAt),
        lastRun: row === undefined ? Option.none() : lastRunOf(row, now)
      })
    }
    return listed.sort((a, b) => (a.name < b.name ? -1 : 1))
  })
