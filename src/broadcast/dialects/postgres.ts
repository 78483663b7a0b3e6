import { type BroadcastDialect, deleteAllBut } from "./dialect.js"

/**
 * Statements sent as one text are one transaction, which the server finishes without hearing from the client again.
 * So a process that is paused or cut off never holds the lock.
 */
const exclusively = (statements: string): string => `
  SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
  SELECT pg_advisory_xact_lock('keelson_broadcasts'::regclass::oid::int, 0);
  ${statements}`

const move = `
  WITH moved AS (DELETE FROM keelson_broadcast_outbox RETURNING *)
  INSERT INTO keelson_broadcasts (position, channel, event, payload)
  SELECT (SELECT max(position) FROM keelson_broadcasts) + row_number() OVER (ORDER BY id), channel, event, payload
  FROM moved`

/**
 * Sequence numbers commit out of order, so a reader that followed them would skip messages. Writers therefore insert
 * into an outbox, taking no lock, and whoever reads next gives the committed rows their positions in the log.
 */
export const postgres: BroadcastDialect = {
  formats: [
    [
      `CREATE TABLE keelson_broadcasts (
        position BIGINT PRIMARY KEY,
        stamp TEXT NOT NULL DEFAULT right(gen_random_uuid()::text, 12),
        channel TEXT NOT NULL,
        event TEXT NOT NULL,
        payload TEXT NOT NULL
      )`,
      "INSERT INTO keelson_broadcasts (position, channel, event, payload) VALUES (0, '', '', 'null')",
      `CREATE TABLE keelson_broadcast_outbox (
        id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        channel TEXT NOT NULL,
        event TEXT NOT NULL,
        payload TEXT NOT NULL
      )`
    ]
  ],
  append: (values) => `INSERT INTO keelson_broadcast_outbox (channel, event, payload) VALUES ${values}`,
  settle: exclusively(move),
  limitIdleTime: "SELECT set_config('idle_in_transaction_session_timeout', $1, true)",
  prune: (keep) => exclusively(`${move}; ${deleteAllBut(keep)}`)
}
