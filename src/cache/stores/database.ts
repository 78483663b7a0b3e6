import type { SqlError } from "@effect/sql/SqlError"
import { Cause, Effect, type Scope } from "effect"
import { realSleep } from "../../base/realTime.js"
import { currentMillis } from "../../base/time.js"
import { Database } from "../../database/Database.js"
import type { DatabaseError } from "../../database/internal.js"
import { ensureFormat, isOutage, outsideTransaction } from "../../database/internal.js"
import type { CacheDialect } from "../dialects/dialect.js"
import { postgres } from "../dialects/postgres.js"
import { sqlite } from "../dialects/sqlite.js"
import { type CacheStoreError, storeFailure } from "../errors.js"
import type { Backend } from "./backend.js"
import type { Entry, Store } from "./store.js"

interface Row {
  readonly key: string
  readonly value: string
  readonly expires_at: number | null
  readonly tags: string
  readonly kind: Entry["kind"]
}

const sweepBatch = 1000

/** In every statement that reads the time, it is `$1`. */
const statementsOf = ({ items, rows, named, isNumber, sum, forUpdate }: CacheDialect) => {
  const expired = "keelson_cache.expires_at <= $1"
  const live = "(keelson_cache.expires_at IS NULL OR keelson_cache.expires_at > $1)"
  const insert = "INSERT INTO keelson_cache (key, value, expires_at, tags, kind)"
  const overwrite = `ON CONFLICT (key) DO UPDATE
    SET value = excluded.value, expires_at = excluded.expires_at, tags = excluded.tags, kind = excluded.kind`
  const deleteWhere = (rest: string): string =>
    `DELETE FROM keelson_cache WHERE key IN (SELECT key FROM keelson_cache WHERE ${rest})`
  const unlessExpired = (column: string, kept = `keelson_cache.${column}`): string =>
    `${column} = CASE WHEN ${expired} THEN excluded.${column} ELSE ${kept} END`
  return {
    get: `SELECT key, value, expires_at, tags, kind FROM keelson_cache WHERE key IN (${items("$2")}) AND ${live}`,
    getOne: `SELECT key, value, expires_at, tags, kind FROM keelson_cache WHERE key = $2 AND ${live}`,
    set: `${insert} ${rows("$1")} ${overwrite}`,
    delete: deleteWhere(`${named("$1", "$2")} ${forUpdate.waiting}`),
    deleteOne: "DELETE FROM keelson_cache WHERE key = $1",
    clear: deleteWhere(`kind <> 'lock' ${forUpdate.waiting}`),
    keys: `SELECT key FROM keelson_cache WHERE kind = 'value' AND ${live}`,
    size: `SELECT count(*) AS size FROM keelson_cache WHERE kind = 'value' AND ${live}`,
    add: `${insert} VALUES ($2, $3, $4, $5, $6) ${overwrite} WHERE ${expired}`,
    replace: `UPDATE keelson_cache SET value = $3, expires_at = $4, tags = $5, kind = $6
      WHERE key = $2 AND value = $7 AND ${live}`,
    remove: `DELETE FROM keelson_cache WHERE key = $2 AND value = $3 AND ${live}`,
    increment: `${insert} VALUES ($2, $3, $4, '[]', 'value') ON CONFLICT (key) DO UPDATE
      SET ${unlessExpired("value", sum("$5").text)}, ${unlessExpired("expires_at")}, ${unlessExpired("tags")},
        kind = excluded.kind
      WHERE CASE WHEN ${expired} THEN true WHEN ${isNumber} THEN abs(${sum("$5").number}) <= ${Number.MAX_SAFE_INTEGER} END
      RETURNING value`,
    sweep: deleteWhere(`${expired} LIMIT ${sweepBatch} ${forUpdate.skipping}`)
  }
}

const toColumn = (expiresAt: number): number | null => (Number.isFinite(expiresAt) ? Math.ceil(expiresAt) : null)

const toColumns = (key: string, entry: Entry): ReadonlyArray<unknown> => [
  key,
  entry.value,
  toColumn(entry.expiresAt),
  JSON.stringify(entry.tags),
  entry.kind
]

const toEntry = ({ value, expires_at, tags, kind }: Row): Entry => ({
  value,
  expiresAt: expires_at ?? Number.POSITIVE_INFINITY,
  tags: JSON.parse(tags),
  kind
})

const failed = Effect.mapError((cause: DatabaseError) => storeFailure("database", cause, isOutage(cause)))

export const databaseBackend = (sweepMillis: number): Effect.Effect<Backend, SqlError, Database | Scope.Scope> =>
  Effect.gen(function* () {
    const { engine } = yield* Database
    const dialect = engine.pick({ sqlite, postgres })
    const sql = statementsOf(dialect)
    yield* ensureFormat(engine, "cache", dialect.formats)

    const execute = (text: string, ...params: ReadonlyArray<unknown>): Effect.Effect<number, CacheStoreError> =>
      failed(engine.execute(text, params))
    const executeNow: typeof execute = (text, ...params) =>
      Effect.flatMap(currentMillis, (now) => execute(text, now, ...params))
    const query = <A>(text: string, ...params: Array<unknown>): Effect.Effect<ReadonlyArray<A>, CacheStoreError> =>
      Effect.flatMap(currentMillis, (now) => failed(engine.rows<A>(text, [now, ...params])))

    const deletion = (keys: ReadonlyArray<string>, tags: ReadonlyArray<string>): [string, ReadonlyArray<string>] =>
      keys.length === 1 && tags.length === 0
        ? [sql.deleteOne, keys]
        : [sql.delete, [JSON.stringify(keys), JSON.stringify(tags)]]

    const store: Store = {
      get: (keys) =>
        Effect.map(
          keys.length === 1 ? query<Row>(sql.getOne, keys[0]) : query<Row>(sql.get, JSON.stringify(keys)),
          (rows) => {
            const found = new Map(rows.map((row) => [row.key, toEntry(row)]))
            return keys.map((key) => found.get(key))
          }
        ),
      set: (entries) =>
        Effect.asVoid(execute(sql.set, JSON.stringify(Array.from(entries, ([key, entry]) => toColumns(key, entry))))),
      delete: (keys, tags) => Effect.asVoid(failed(engine.execute(...deletion(keys, tags)))),
      clear: Effect.asVoid(execute(sql.clear)),
      keys: Effect.map(query<Row>(sql.keys), (rows) => rows.map(({ key }) => key)),
      size: Effect.map(query<{ size: number }>(sql.size), ([row]) => row?.size ?? 0),
      swap: (key, expected, next) => {
        if (next === undefined && expected === undefined) return Effect.map(store.get([key]), ([entry]) => !entry)
        const changes =
          next === undefined
            ? executeNow(sql.remove, key, expected)
            : expected === undefined
              ? executeNow(sql.add, ...toColumns(key, next))
              : executeNow(sql.replace, ...toColumns(key, next), expected)
        return Effect.map(changes, (count) => count > 0)
      },
      increment: (key, by, expiresAt) =>
        Effect.map(query<Row>(sql.increment, key, String(by), toColumn(expiresAt), by), ([row]) =>
          row === undefined ? undefined : Number(row.value)
        )
    }

    const sweep = Effect.repeat(Effect.zipLeft(executeNow(sql.sweep), realSleep(1)), {
      while: (removed) => removed === sweepBatch
    }).pipe(Effect.catchAll((error) => Effect.logWarning("Could not remove expired cache entries", Cause.fail(error))))
    // It starts with a sweep, since a short-lived process may never see an interval pass.
    yield* Effect.zipRight(sweep, realSleep(sweepMillis)).pipe(
      Effect.forever,
      outsideTransaction,
      Effect.interruptible,
      Effect.forkScoped
    )
    const { renew, reserve } = dialect.urgentSwaps(engine, store.swap)
    return {
      driver: "database",
      store,
      renew,
      transactional: {
        reserve,
        delete: (keys, tags) => engine.enqueue(...deletion(keys, tags)),
        clear: engine.enqueue(sql.clear)
      }
    }
  })
