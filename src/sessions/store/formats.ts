import type { SqlError } from "@effect/sql/SqlError"
import { Effect } from "effect"
import { type Engine, ensureFormat, type FormatVersions } from "../../database/internal.js"

// In both tables `id` is the SHA-256 of a secret that only its bearer has, and times are milliseconds since 1970.
export const formats: Readonly<Record<"sessions" | "tokens", FormatVersions>> = {
  sessions: [
    [
      `CREATE TABLE keelson_sessions (
        id TEXT PRIMARY KEY NOT NULL,
        kind TEXT NOT NULL,
        owner TEXT,
        data TEXT NOT NULL,
        started_at BIGINT NOT NULL,
        seen_at BIGINT NOT NULL,
        expires_at BIGINT NOT NULL,
        ip TEXT NOT NULL,
        user_agent TEXT NOT NULL
      )`,
      "CREATE INDEX keelson_sessions_owner ON keelson_sessions (kind, owner)",
      "CREATE INDEX keelson_sessions_expiry ON keelson_sessions (expires_at)"
    ]
  ],
  tokens: [
    [
      `CREATE TABLE keelson_tokens (
        id TEXT PRIMARY KEY NOT NULL,
        kind TEXT NOT NULL,
        owner TEXT,
        data TEXT NOT NULL,
        expires_at BIGINT NOT NULL
      )`,
      "CREATE INDEX keelson_tokens_owner ON keelson_tokens (kind, owner)",
      "CREATE INDEX keelson_tokens_expiry ON keelson_tokens (expires_at)"
    ]
  ]
}

/** Makes both tables now, which are otherwise made on first use. */
export const setUpSessionTables = (engine: Engine): Effect.Effect<void, SqlError> =>
  Effect.forEach(Object.entries(formats), ([name, versions]) => ensureFormat(engine, name, versions), { discard: true })
