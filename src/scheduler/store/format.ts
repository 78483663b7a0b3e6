import type { FormatVersions } from "../../database/internal.js"

/**
 * Times are milliseconds since 1970. `keelson_schedules` has one row a task:
 *
 * - `next_at`, `anchor` and `steps` are the task's `Position` in the recurrence that `signature` stands for.
 * - `revision` rises whenever the position moves. A move names the revision that it saw, so only one process makes it.
 * - `moved_at` is what the clock of that process showed.
 * - `slot` and the columns after it tell of the last run. Only the bearer of its `token` can renew or end it.
 *
 * `keelson_schedule_versions` has the positions of processes whose code gives the task another recurrence. Each counts
 * only while the task's row is at its `revision`.
 */
export const format: FormatVersions = [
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
  ],
  [
    "ALTER TABLE keelson_schedules ADD COLUMN moved_at BIGINT",
    `CREATE TABLE keelson_schedule_versions (
      name TEXT NOT NULL,
      signature TEXT NOT NULL,
      revision BIGINT NOT NULL,
      next_at BIGINT,
      anchor BIGINT NOT NULL,
      steps INTEGER NOT NULL,
      moved_at BIGINT NOT NULL,
      PRIMARY KEY (name, signature)
    )`
  ]
]
