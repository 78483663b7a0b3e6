// Each process has a row for each of its members, and one lease for them all. A user is on a channel while any process
// has such a row.
import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { type DatabaseError, type Engine, ensureFormat } from "../../database/internal.js"
import { postgres } from "../dialects/postgres.js"
import { sqlite } from "../dialects/sqlite.js"
import type { StoredMember } from "./members.js"

type Stored<A = unknown> = Effect.Effect<A, DatabaseError>

const formats = [
  [
    `CREATE TABLE keelson_presence (
      id TEXT NOT NULL, channel TEXT NOT NULL, process TEXT NOT NULL, info TEXT NOT NULL, joined_at BIGINT NOT NULL,
      PRIMARY KEY (id, channel, process))`,
    "CREATE INDEX keelson_presence_channel ON keelson_presence (channel)",
    "CREATE TABLE keelson_presence_leases (process TEXT PRIMARY KEY NOT NULL, expires_at BIGINT NOT NULL)"
  ]
]

/** The statements of one process. Those that list rows give the earliest joins first. */
export interface PresenceStore {
  /** A transaction that excludes every other that changes members. */
  readonly exclusively: <A>(effect: Stored<A>) => Stored<A>
  /** Extends this process's lease, and says whether it still had one. */
  readonly renewLease: (until: number) => Stored<boolean>
  readonly takeLease: (until: number) => Stored
  /** When the first lease of any process ends. */
  readonly firstExpiry: Stored<number>
  /** Removes the leases that have run out, and gives their processes. */
  readonly removeExpiredLeases: (now: number) => Stored<ReadonlyArray<string>>
  readonly onChannel: (channel: string) => Stored<ReadonlyArray<StoredMember>>
  readonly ofUsers: (ids: ReadonlyArray<string>) => Stored<ReadonlyArray<StoredMember>>
  readonly ofProcesses: (processes: ReadonlyArray<string>) => Stored<ReadonlyArray<StoredMember>>
  readonly removeProcesses: (processes: ReadonlyArray<string>) => Stored
  readonly add: (member: StoredMember, joinedAt: number) => Stored
  readonly remove: (member: StoredMember) => Stored
}

export const makeStore = (
  engine: Engine,
  process: string,
  leaseMillis: number
): Effect.Effect<PresenceStore, SqlError> => {
  const { inList, list } = engine.dialect
  const { limitIdleTime } = engine.pick({ sqlite, postgres })
  const select = (condition: string, param: unknown): Stored<ReadonlyArray<StoredMember>> =>
    engine.rows<StoredMember>(
      `SELECT channel, id, info AS json FROM keelson_presence WHERE ${condition} ORDER BY joined_at, id, process`,
      [param]
    )
  const lock = Effect.zipRight(
    // A process that hangs with the lock must not keep the others from dropping its members.
    limitIdleTime === undefined ? Effect.void : engine.enqueue(limitIdleTime, [String(leaseMillis)]),
    engine.lock("keelson_presence")
  )
  const store: PresenceStore = {
    exclusively: (effect) => engine.transaction(Effect.zipRight(lock, effect)),
    renewLease: (until) =>
      engine.execute("UPDATE keelson_presence_leases SET expires_at = $2 WHERE process = $1", [process, until]).pipe(
        Effect.map((changed) => changed > 0),
        engine.upkeep
      ),
    takeLease: (until) =>
      engine.enqueue("INSERT INTO keelson_presence_leases (process, expires_at) VALUES ($1, $2)", [process, until]),
    firstExpiry: Effect.map(
      engine.rows<{ first: number | null }>("SELECT min(expires_at) AS first FROM keelson_presence_leases"),
      ([row]) => row?.first ?? Number.POSITIVE_INFINITY
    ),
    removeExpiredLeases: (now) =>
      Effect.map(
        engine.rows<{ process: string }>(
          "DELETE FROM keelson_presence_leases WHERE expires_at <= $1 RETURNING process",
          [now]
        ),
        (rows) => rows.map((row) => row.process)
      ),
    onChannel: (channel) => select("channel = $1", channel),
    ofUsers: (ids) => select(`id ${inList("$1")}`, list(ids)),
    ofProcesses: (processes) => select(`process ${inList("$1")}`, list(processes)),
    removeProcesses: (processes) =>
      engine.enqueue(`DELETE FROM keelson_presence WHERE process ${inList("$1")}`, [list(processes)]),
    add: ({ id, channel, json }, joinedAt) =>
      engine.enqueue(
        `INSERT INTO keelson_presence (id, channel, process, info, joined_at) VALUES ($1, $2, $3, $4, $5)
          ON CONFLICT (id, channel, process) DO UPDATE SET info = excluded.info`,
        [id, channel, process, json, joinedAt]
      ),
    remove: ({ id, channel }) =>
      engine.enqueue("DELETE FROM keelson_presence WHERE id = $1 AND channel = $2 AND process = $3", [
        id,
        channel,
        process
      ])
  }
  return Effect.as(ensureFormat(engine, "presence", formats), store)
}
