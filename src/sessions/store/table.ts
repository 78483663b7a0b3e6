import { Cause, Effect, FiberSet, type Scope } from "effect"
import { nowOf } from "../../base/effectInternals.js"
import { realSleep } from "../../base/realTime.js"
import { currentMillis } from "../../base/time.js"
import { afterCommit, type DatabaseError, type Engine, ensureFormat } from "../../database/internal.js"
import { formats } from "./formats.js"

export type Stored<A> = Effect.Effect<A, DatabaseError>

/** A table of rows that expire. It is made on first use and pruned while in use, so unused it costs nothing. */
export interface Table {
  /** Runs `work` once the table exists, and gives it the time. */
  readonly use: <A>(work: (now: number) => Stored<A>) => Stored<A>
  /** Removes the expired rows, and counts them. */
  readonly prune: Stored<number>
}

const pruneEveryMillis = 600_000
const pruneBatch = 1000

export const makeTable = (engine: Engine, name: keyof typeof formats): Effect.Effect<Table, never, Scope.Scope> =>
  Effect.map(FiberSet.makeRuntime<never>(), (inBackground) => {
    let exists = false
    let prunedAt = -Infinity

    // Skipping the rows that a transaction holds keeps pruning out of its way, and out of deadlocks.
    const removeSome = `DELETE FROM keelson_${name} WHERE id IN (SELECT id FROM keelson_${name} WHERE expires_at <= $1
      LIMIT ${pruneBatch} ${engine.pick({ sqlite: "", postgres: "FOR UPDATE SKIP LOCKED" })})`
    const removeExpired = (now: number, before = 0): Stored<number> =>
      Effect.flatMap(engine.execute(removeSome, [now]), (removed) =>
        removed < pruneBatch
          ? Effect.succeed(before + removed)
          : Effect.zipRight(realSleep(1), removeExpired(now, before + removed))
      )

    const pruneIfDue = (now: number): void => {
      if (Math.abs(now - prunedAt) < pruneEveryMillis) return
      prunedAt = now
      inBackground(
        Effect.catchAll(removeExpired(now), (error) =>
          Effect.logWarning(`Could not remove expired ${name}`, Cause.fail(error))
        )
      )
    }

    // The caller's transaction may be the one that makes the table, and may yet roll back.
    const create = Effect.zipRight(
      ensureFormat(engine, name, formats[name]),
      afterCommit(
        Effect.sync(() => {
          exists = true
        })
      )
    )
    const once = <A>(work: (now: number) => Stored<A>): Stored<A> =>
      Effect.suspend(() => Effect.flatMap(exists ? currentMillis : Effect.zipRight(create, currentMillis), work))

    return {
      use: <A>(work: (now: number) => Stored<A>) =>
        Effect.withFiberRuntime<A, DatabaseError>((fiber) => {
          if (!exists) return once(work)
          const now = Math.floor(nowOf(fiber))
          pruneIfDue(now)
          return work(now)
        }),
      prune: once(removeExpired)
    }
  })
