import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { type DatabaseError, type Engine, ensureFormat, type Params } from "../../database/internal.js"
import { postgres } from "../dialects/postgres.js"
import { sqlite } from "../dialects/sqlite.js"
import type { Position } from "../recurrence/recurrence.js"
import { format } from "./format.js"

export interface Ending {
  readonly outcome: "succeeded" | "failed" | "interrupted" | "pushed"
  readonly error: string | null
}

export interface StoredPosition extends Position {
  readonly movedAt: number
}

export interface Row extends StoredPosition {
  readonly name: string
  readonly signature: string
  readonly revision: number
  readonly slot: number | null
  readonly token: string | null
  readonly startedAt: number | null
  readonly leaseUntil: number | null
  readonly finishedAt: number | null
  readonly outcome: Ending["outcome"] | "running" | null
  readonly error: string | null
}

/** One run of a task. */
export interface Claim {
  readonly name: string
  readonly slot: number
  readonly token: string
}

export type Stored<A> = Effect.Effect<A, DatabaseError>

// A row that was last moved in format 1 has no `moved_at`. Its last start or its anchor is the nearest thing.
const select = `SELECT name, signature, revision, next_at AS "nextAt", anchor, steps, slot, token, outcome, error,
  started_at AS "startedAt", lease_until AS "leaseUntil", finished_at AS "finishedAt",
  coalesce(moved_at, started_at, anchor) AS "movedAt" FROM keelson_schedules`

/** A scheduler polls, and its statements would be an endless stream of spans. */
const untraced = Effect.withTracerEnabled(false)

/** The scheduler's tables. Each write tells whether it applied, which it does not when another process came first. */
export class Store {
  constructor(
    private readonly engine: Engine,
    readonly leaseMillis: number
  ) {}

  all(): Stored<ReadonlyArray<Row>> {
    return this.engine.rows<Row>(select)
  }

  find(name: string): Stored<Row | undefined> {
    return this.first(`${select} WHERE name = $1`, [name])
  }

  /** The position that was saved for another recurrence than the row's, unless the row has moved since. */
  findVersion({ name, revision }: Row, signature: string): Stored<StoredPosition | undefined> {
    return this.first(
      `SELECT next_at AS "nextAt", anchor, steps, moved_at AS "movedAt" FROM keelson_schedule_versions
      WHERE name = $1 AND signature = $2 AND revision = $3`,
      [name, signature, revision]
    )
  }

  saveVersion({ name, revision }: Row, signature: string, to: Position, now: number): Stored<boolean> {
    return Effect.zipRight(
      this.write("DELETE FROM keelson_schedule_versions WHERE name = $1 AND revision < $2", [name, revision]),
      this.write(
        `INSERT INTO keelson_schedule_versions AS stored (name, signature, revision, next_at, anchor, steps, moved_at)
        VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (name, signature) DO UPDATE SET revision = $3, next_at = $4,
        anchor = $5, steps = $6, moved_at = $7 WHERE stored.revision <= $3`,
        [name, signature, revision, to.nextAt, to.anchor, to.steps, now]
      )
    )
  }

  /** Sets a task's position without a run. `seen` is its row, unless it has none yet. */
  move(name: string, seen: Row | undefined, signature: string, to: Position, now: number): Stored<boolean> {
    return this.write(
      `INSERT INTO keelson_schedules AS stored (name, signature, revision, next_at, anchor, steps, moved_at)
      VALUES ($1, $2, 1, $3, $4, $5, $6) ON CONFLICT (name) DO UPDATE SET signature = $2,
      revision = stored.revision + 1, next_at = $3, anchor = $4, steps = $5, moved_at = $6 WHERE stored.revision = $7`,
      [name, signature, to.nextAt, to.anchor, to.steps, now, seen?.revision ?? 0]
    )
  }

  /** Cuts a lease that was timed by a clock that was ahead down to its proper length. */
  shortenLease({ name }: Row, now: number): Stored<boolean> {
    return this.write("UPDATE keelson_schedules SET lease_until = $2 WHERE name = $1 AND lease_until > $2", [
      name,
      now + this.leaseMillis
    ])
  }

  /** Takes a slot and starts its lease. Unless runs may `overlap`, it fails while an earlier run's lease lasts. */
  claim(
    seen: Row,
    { slot, token }: Claim,
    signature: string,
    to: Position,
    now: number,
    overlap: boolean
  ): Stored<boolean> {
    const freeBy = overlap ? Number.MAX_SAFE_INTEGER : now
    return this.write(
      `UPDATE keelson_schedules SET revision = revision + 1, signature = $3, next_at = $4, anchor = $5, steps = $6,
      slot = $7, token = $8, moved_at = $9, started_at = $9, lease_until = $10, finished_at = NULL,
      outcome = 'running', error = NULL
      WHERE name = $1 AND revision = $2 AND (lease_until IS NULL OR lease_until <= $11)`,
      [
        seen.name,
        seen.revision,
        signature,
        to.nextAt,
        to.anchor,
        to.steps,
        slot,
        token,
        now,
        now + this.leaseMillis,
        freeBy
      ]
    )
  }

  renew({ name, token }: Claim, now: number): Stored<boolean> {
    return this.engine.upkeep(
      this.write(
        "UPDATE keelson_schedules SET lease_until = $3 WHERE name = $1 AND token = $2 AND outcome = 'running'",
        [name, token, now + this.leaseMillis]
      )
    )
  }

  end({ name, token }: Claim, { outcome, error }: Ending, now: number): Stored<boolean> {
    return this.write(
      `UPDATE keelson_schedules SET lease_until = NULL, finished_at = $3, outcome = $4, error = $5
      WHERE name = $1 AND token = $2`,
      [name, token, now, outcome, error]
    )
  }

  /** A process that is frozen inside this transaction does not keep the task's row locked for more than a lease. */
  transaction<A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E | DatabaseError> {
    const { limitIdleTime } = this.engine.pick({ sqlite, postgres })
    return this.engine.transaction(
      Effect.zipRight(limitIdleTime(this.engine, Math.max(this.leaseMillis, 1000)), effect)
    )
  }

  private first<A>(text: string, params: Params): Stored<A | undefined> {
    return untraced(Effect.map(this.engine.rows<A>(text, params), (rows) => rows[0]))
  }

  private write(text: string, params: Params): Stored<boolean> {
    return untraced(Effect.map(this.engine.execute(text, params), (rows) => rows > 0))
  }
}

export const openStore = (engine: Engine, leaseMillis: number): Effect.Effect<Store, SqlError> =>
  Effect.as(ensureFormat(engine, "scheduler", format), new Store(engine, leaseMillis))
