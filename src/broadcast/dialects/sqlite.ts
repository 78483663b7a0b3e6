import { type BroadcastDialect, deleteAllBut } from "./dialect.js"

/** There is one writer at a time, so rows are numbered in commit order as they are inserted. */
export const sqlite: BroadcastDialect = {
  formats: [
    [
      `CREATE TABLE keelson_broadcasts (
        position INTEGER PRIMARY KEY,
        stamp TEXT NOT NULL DEFAULT (lower(hex(randomblob(6)))),
        channel TEXT NOT NULL,
        event TEXT NOT NULL,
        payload TEXT NOT NULL
      )`,
      "INSERT INTO keelson_broadcasts (position, channel, event, payload) VALUES (0, '', '', 'null')"
    ]
  ],
  append: (values) => `INSERT INTO keelson_broadcasts (channel, event, payload) VALUES ${values}`,
  settle: undefined,
  limitIdleTime: undefined,
  prune: deleteAllBut
}
