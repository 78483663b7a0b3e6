import { randomBytes } from "node:crypto"
import { chmodSync, existsSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs"
import { dirname, resolve } from "node:path"
import { SqlError } from "@effect/sql/SqlError"
import type Sqlite from "better-sqlite3"
import { Effect } from "effect"
import type { SqliteSettings } from "../../settings.js"

/** A backup in several steps starts again whenever another process writes. One step reads one snapshot, and ends. */
const allPages = 2 ** 31 - 1

const copyPages = async (source: Sqlite.Database, draft: string): Promise<void> => {
  try {
    // The backup reports a locked file as an empty one, so the snapshot is taken first, by a statement that can fail.
    source.exec("BEGIN; SELECT count(*) FROM sqlite_master")
    await source.backup(draft, { progress: () => allPages })
  } finally {
    source.close()
  }
}

/** Makes the copy a file that needs no log beside it, and checks it. */
const finish = (copy: Sqlite.Database): void => {
  try {
    copy.pragma("journal_mode = DELETE")
    copy.pragma("ignore_check_constraints = ON")
    const verdict = copy.pragma("quick_check(1)", { simple: true })
    if (verdict !== "ok") throw new Error(`the database is damaged (${verdict})`)
  } finally {
    copy.close()
  }
}

/** Copies a database as it is at one moment, while others go on writing. The new file appears whole or not at all. */
export const backUpSqlite = (settings: SqliteSettings, file: string): Effect.Effect<void, SqlError> =>
  Effect.tryPromise({
    try: async () => {
      // Loaded on demand, as the driver is.
      const { default: Client } = await import("better-sqlite3")
      const refuseIfTaken = (): void => {
        // A log that was left there would be applied to the new file.
        const taken = [file, `${file}-wal`, `${file}-journal`].find((path) => existsSync(path))
        if (taken !== undefined) throw new Error(`${taken} exists already. Choose another name, or remove it first`)
      }
      refuseIfTaken()
      mkdirSync(dirname(file), { recursive: true })
      const draft = resolve(`${file}.${randomBytes(4).toString("hex")}.partial`)
      writeFileSync(draft, "", { flag: "wx", mode: 0o600 })
      try {
        await copyPages(new Client(settings.filename, { readonly: true, timeout: settings.waitMillis }), draft)
        finish(new Client(draft))
        chmodSync(draft, statSync(settings.filename).mode & 0o777)
        refuseIfTaken()
        renameSync(draft, file)
      } finally {
        rmSync(draft, { force: true })
      }
    },
    catch: (cause) =>
      new SqlError({ cause, message: `Cannot back up ${settings.filename}: ${(cause as Error).message}.` })
  }).pipe(Effect.uninterruptible)
