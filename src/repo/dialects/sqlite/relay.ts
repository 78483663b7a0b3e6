// SQLite's signal says only that another process has committed. So notices are rows, which writers add to their
// transactions for as long as another process holds a lease as a listener.
import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import { type DatabaseError, type Engine, ensureFormat, type FormatVersions } from "../../../database/internal.js"
import { decodeNotices, encodeNotices } from "../../changes/notice.js"
import type { Listener, Relay } from "../../changes/relay.js"

const versions: FormatVersions = [
  [
    "CREATE TABLE keelson_live_changes (id INTEGER PRIMARY KEY, origin TEXT NOT NULL, notices TEXT NOT NULL)",
    "CREATE TABLE keelson_live_listeners (id TEXT PRIMARY KEY, expires_at INTEGER NOT NULL)"
  ]
]

/** A writer trusts what it knows of the listeners for this long. */
const checkMillis = 50
const leaseMillis = 60_000
const keptRows = 10_000
const pruneEvery = 100
const rowsInRead = 500

const untraced = Effect.withTracerEnabled(false)

export const makeRelay = (engine: Engine): Relay => {
  const origin = randomUUID()
  let known = { hasListeners: false, until: 0, schemaChanges: 0 }

  const check = Effect.gen(function* () {
    const [until, schemaChanges] = [performance.now() + checkMillis, engine.schemaChanges()]
    const tables = yield* engine.values("SELECT 1 FROM pragma_table_info('keelson_live_listeners')")
    const others = "SELECT 1 FROM keelson_live_listeners WHERE id != $1 AND expires_at > $2"
    const hasListeners = tables.length > 0 && (yield* engine.values(others, [origin, Date.now()])).length > 0
    known = { hasListeners, until, schemaChanges }
    return hasListeners
  })

  const append = (notices: string): Effect.Effect<unknown, DatabaseError> =>
    Effect.flatMap(
      engine.values("INSERT INTO keelson_live_changes (origin, notices) VALUES ($1, $2) RETURNING id", [
        origin,
        notices
      ]),
      ([row]) => {
        const id = Number(row?.[0])
        return id % pruneEvery === 0
          ? engine.execute("DELETE FROM keelson_live_changes WHERE id <= $1", [id - keptRows])
          : Effect.void
      }
    )

  /** Its empty notice tells the other listeners that this commit changed nothing of theirs. */
  const renew = Effect.gen(function* () {
    const now = Date.now()
    yield* engine.execute("DELETE FROM keelson_live_listeners WHERE expires_at <= $1", [now])
    const wasHeld = (yield* engine.execute("DELETE FROM keelson_live_listeners WHERE id = $1", [origin])) > 0
    yield* engine.execute("INSERT INTO keelson_live_listeners (id, expires_at) VALUES ($1, $2)", [
      origin,
      now + leaseMillis
    ])
    yield* append("[]")
    return wasHeld
  }).pipe(engine.transaction)

  const scalar = (text: string): Effect.Effect<unknown, DatabaseError> =>
    Effect.map(engine.values(text), ([row]) => row?.[0])
  const dataVersion = scalar("PRAGMA data_version")

  /** Writers learn of a new lease only at their next check, so what they commit until then comes with no notice. */
  const holdLease = (listener: Listener, versionBefore: unknown): Effect.Effect<never, DatabaseError> =>
    Effect.gen(function* () {
      for (let isFirst = true; ; isFirst = false) {
        if (!(yield* renew) || isFirst) {
          yield* Effect.sleep(2 * checkMillis)
          if (!isFirst || (yield* dataVersion) !== versionBefore) listener.onGap()
        }
        yield* Effect.sleep(leaseMillis / 3)
      }
    })

  const readAfterCommits = (
    listener: Listener,
    committed: Effect.Latch,
    start: number,
    versionBefore: unknown
  ): Effect.Effect<never, DatabaseError> =>
    Effect.gen(function* () {
      const text = `SELECT id, origin, notices FROM keelson_live_changes WHERE id > $1 ORDER BY id LIMIT ${rowsInRead}`
      let [last, version] = [start, versionBefore]
      while (true) {
        yield* Effect.zipRight(committed.await, committed.close)
        const rows = yield* engine.values(text, [last])
        for (const [id, sender, encoded] of rows) {
          const notices = sender === origin ? [] : decodeNotices(encoded)
          if (notices === undefined || id !== last + 1) listener.onGap()
          else listener.onNotices(notices)
          last = Number(id)
        }
        if (rows.length === rowsInRead) yield* committed.open
        // A wake-up can be for a commit whose rows the read before it has already given.
        const previous = version
        version = yield* dataVersion
        const hasNotices = rows.some(([, sender]) => sender !== origin)
        if (hasNotices || version !== previous) listener.onCommit(hasNotices)
      }
    })

  const follow = (listener: Listener, committed: Effect.Latch): Effect.Effect<never, DatabaseError> =>
    Effect.gen(function* () {
      const versionBefore = yield* dataVersion
      // That covers what is committed from here on, and this what the queries that have already run have missed.
      listener.onGap()
      yield* committed.close
      if ((yield* scalar("SELECT file FROM pragma_database_list WHERE name = 'main'")) === "")
        return yield* Effect.never
      yield* ensureFormat(engine, "live", versions)
      const start = Number(yield* scalar("SELECT coalesce(max(id), 0) FROM keelson_live_changes"))
      return yield* Effect.raceFirst(
        holdLease(listener, versionBefore),
        readAfterCommits(listener, committed, start, versionBefore)
      )
    })

  return {
    hasListeners: () =>
      performance.now() < known.until && engine.schemaChanges() === known.schemaChanges
        ? known.hasListeners
        : undefined,
    check: untraced(check),
    wantsDetail: () => true,
    sends: "before",
    send: (notices) => untraced(append(encodeNotices(notices))),
    listen: (listener) =>
      Effect.gen(function* () {
        const committed = yield* Effect.makeLatch(false)
        yield* engine.hear(() => committed.unsafeOpen())
        // Where the tables cannot be used, as in a file that is read-only, every commit counts as a change to everything.
        const coarsely = Effect.forever(
          Effect.zipRight(Effect.zipRight(committed.await, committed.close), Effect.sync(listener.onGap))
        )
        return yield* follow(listener, committed).pipe(
          Effect.catchAll((error) =>
            Effect.zipRight(
              Effect.logDebug("Live queries cannot follow single rows", error),
              Effect.sync(listener.onGap)
            )
          ),
          Effect.zipRight(Effect.timeoutOption(coarsely, "10 seconds")),
          Effect.forever,
          untraced
        )
      })
  }
}
