import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import type { DatabaseError, Engine } from "../database/internal.js"
import { ensureFormat, type FormatVersions } from "../database/internal.js"
import { preambles } from "./dialects.js"
import type { Position } from "./recurrence.js"

/**
 * One row a task. Times are milliseconds since 1970.
 *
 * - `next_at`, `anchor` and `steps` are the task's `Position` in the recurrence that `signature` stands for.
 * - `revision` rises whenever the position moves. A move names the revision that it saw, so only one process makes it.
 * - `slot` and the columns after it tell of the last run. Only the bearer of its `token` can renew or end it.
 */
const format: FormatVersions = [
  [
    `CREATE TABLE keelson_schedules (
      name TEXT PRIMARY KEY,
      signature TEXT NOT NULL,
      revision BIGINT NOT NULL,
      next_at BIGINT,
      anchor BIGINT NOT NULL,
      steps INTEGER NOT NULL,
      slot BIGINT,
      token TEXT,
      started_at BIGINT,
      lease_until BIGINT,
      finished_at BIGINT,
      outcome TEXT,
      error TEXT
    )`
  ]
]

export interface Ending {
  readonly outcome: "succeeded" | "failed" | "interrupted" | "pushed"
  readonly error: string | null
}

export interface Row extends Position {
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

const select = `SELECT name, signature, revision, next_at AS "nextAt", anchor, steps, slot, token, outcome, error,
  started_at AS "startedAt", lease_until AS "leaseUntil", finished_at AS "finishedAt" FROM keelson_schedules`

/** The scheduler's table. Each write tells whether it applied, which it does not when another process came first. */
export class Store {
  constructor(
    private readonly engine: Engine,
    readonly leaseMillis: number
  ) {}

  all(): Stored<ReadonlyArray<Row>> {
    return this.engine.rows<Row>(select)
  }

  find(name: string): Stored<Row | undefined> {
    const found = this.engine.rows<Row>(`${select} WHERE name = ${this.engine.dialect.placeholder(1)}`, [name])
    return Effect.withTracerEnabled(
      Effect.map(found, (rows) => rows[0]),
      false
    )
  }

  /** Sets a task's position without a run. `seen` is its row, unless it has none yet. */
  move(name: string, seen: Row | undefined, signature: string, to: Position): Stored<boolean> {
    return this.write(
      `INSERT INTO keelson_schedules AS stored (name, signature, revision, next_at, anchor, steps)
      VALUES (?, ?, 1, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET signature = excluded.signature,
      revision = stored.revision + 1, next_at = excluded.next_at, anchor = excluded.anchor, steps = excluded.steps
      WHERE stored.revision = ?`,
      [name, signature, to.nextAt, to.anchor, to.steps, seen?.revision ?? 0]
    )
  }

  /** Takes a slot and starts its lease, unless an earlier run's lease lasts beyond `freeBy`. */
  claim(seen: Row, { slot, token }: Claim, to: Position, now: number, freeBy: number): Stored<boolean> {
    return this.write(
      `UPDATE keelson_schedules SET revision = revision + 1, next_at = ?, anchor = ?, steps = ?, slot = ?, token = ?,
      started_at = ?, lease_until = ?, finished_at = NULL, outcome = 'running', error = NULL
      WHERE name = ? AND revision = ? AND (lease_until IS NULL OR lease_until <= ?)`,
      [to.nextAt, to.anchor, to.steps, slot, token, now, now + this.leaseMillis, seen.name, seen.revision, freeBy]
    )
  }

  renew({ name, token }: Claim, now: number): Stored<boolean> {
    return this.write(
      "UPDATE keelson_schedules SET lease_until = ? WHERE name = ? AND token = ? AND outcome = 'running'",
      [now + this.leaseMillis, name, token]
    )
  }

  end({ name, token }: Claim, { outcome, error }: Ending, now: number): Stored<boolean> {
    return this.write(
      `UPDATE keelson_schedules SET lease_until = NULL, finished_at = ?, outcome = ?, error = ?
      WHERE name = ? AND token = ?`,
      [now, outcome, error, name, token]
    )
  }

  transaction<A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E | DatabaseError> {
    const preamble = preambles[this.engine.dialect.name]
    const idleMillis = String(Math.max(this.leaseMillis, 1000))
    return this.engine.transaction(
      preamble === undefined ? effect : Effect.zipRight(this.engine.execute(preamble, [idleMillis]), effect)
    )
  }

  private write(text: string, params: ReadonlyArray<unknown>): Stored<boolean> {
    let position = 0
    const statement = text.replaceAll("?", () => this.engine.dialect.placeholder(++position))
    return Effect.withTracerEnabled(
      Effect.map(this.engine.execute(statement, params), (rows) => rows > 0),
      false
    )
  }
}

export const openStore = (engine: Engine, leaseMillis: number): Effect.Effect<Store, SqlError> =>
  Effect.as(ensureFormat(engine, "scheduler", format), new Store(engine, leaseMillis))
