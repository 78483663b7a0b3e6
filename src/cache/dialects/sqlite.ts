import type { CacheDialect } from "./dialect.js"

const items = (list: string): string => `SELECT value FROM json_each(${list})`
const tag = "INSERT INTO keelson_cache_tags (tag, key) SELECT value, new.key FROM json_each(new.tags);"
const untag = `DELETE FROM keelson_cache_tags WHERE key = old.key AND tag IN (${items("old.tags")});`

export const sqlite: CacheDialect = {
  formats: [
    [
      `CREATE TABLE keelson_cache (
        key TEXT PRIMARY KEY NOT NULL, expires_at INTEGER, kind TEXT NOT NULL, tags TEXT NOT NULL, value TEXT NOT NULL)`,
      "CREATE INDEX keelson_cache_expiry ON keelson_cache (expires_at) WHERE expires_at IS NOT NULL",
      "CREATE TABLE keelson_cache_tags (tag TEXT NOT NULL, key TEXT NOT NULL, PRIMARY KEY (tag, key)) WITHOUT ROWID",
      `CREATE TRIGGER keelson_cache_insert AFTER INSERT ON keelson_cache WHEN new.tags <> '[]' BEGIN ${tag} END`,
      `CREATE TRIGGER keelson_cache_update AFTER UPDATE ON keelson_cache WHEN new.tags <> old.tags
        BEGIN ${untag} ${tag} END`,
      `CREATE TRIGGER keelson_cache_delete AFTER DELETE ON keelson_cache WHEN old.tags <> '[]' BEGIN ${untag} END`
    ]
  ],
  items,
  rows: (list) =>
    `SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4 FROM json_each(${list}) WHERE true`,
  named: (keys, tags) =>
    `key IN (${items(keys)} UNION ALL SELECT key FROM keelson_cache_tags WHERE tag IN (${items(tags)}))`,
  isNumber: "keelson_cache.value GLOB '[-0-9]*'",
  sum: (by) => {
    const number = `(CAST(keelson_cache.value AS NUMERIC) + ${by})`
    return { number, text: `iif(typeof${number} = 'integer', ${number}, printf('%!.18g', ${number}))` }
  },
  forUpdate: { waiting: "", skipping: "" },
  // A transaction is the only writer until it ends, so its reservations can be written inside it.
  urgentSwaps: (engine, swap) => ({ renew: (...args) => engine.upkeep(swap(...args)), reserve: swap })
}
