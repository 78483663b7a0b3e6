import type { CacheDialect } from "./dialect.js"
import { urgentSwaps } from "./postgresUrgent.js"

const items = (list: string): string => `SELECT jsonb_array_elements_text(${list}::jsonb)`

export const postgres: CacheDialect = {
  formats: [
    [
      `CREATE TABLE keelson_cache (
        key TEXT COLLATE "C" PRIMARY KEY, expires_at BIGINT, kind TEXT NOT NULL, tags TEXT NOT NULL, value TEXT NOT NULL)`,
      "CREATE INDEX keelson_cache_expiry ON keelson_cache (expires_at) WHERE expires_at IS NOT NULL",
      "CREATE INDEX keelson_cache_tags ON keelson_cache USING GIN ((tags::jsonb))"
    ]
  ],
  items,
  rows: (list) =>
    `SELECT (item ->> 0) COLLATE "C", item ->> 1, (item ->> 2)::bigint, item ->> 3, item ->> 4
      FROM jsonb_array_elements(${list}::jsonb) AS item ORDER BY 1`,
  named: (keys, tags) => `key = ANY(ARRAY(${items(keys)})) OR tags::jsonb ?| ARRAY(${items(tags)})`,
  isNumber: "keelson_cache.value ~ '^-?[0-9]'",
  sum: (by) => {
    const number = `(keelson_cache.value::float8 + ${by}::float8)`
    return { number, text: `${number}::text` }
  },
  // Statements that change several rows lock them in one order, so they cannot deadlock each other.
  forUpdate: { waiting: "ORDER BY key FOR UPDATE", skipping: "FOR UPDATE SKIP LOCKED" },
  urgentSwaps
}
