// The session of the request that is being handled.
import { Cause, Effect, type Option } from "effect"
import { checkOptions } from "../../base/checks.js"
import { idOf, newSecret } from "../store/secrets.js"
import type { Stored } from "../store/table.js"
import { requireCookie, type SessionCookie } from "./cookie.js"
import { endWhere } from "./ending.js"
import { expiryAfter, expiryOf, type Kind, type Policy, renewalMillis, type Times } from "./kind.js"
import type { SessionState } from "./state.js"

export interface StartOptions {
  /** With false, the browser forgets the session when it closes. Default true. */
  readonly remember?: boolean | undefined
}

interface Row extends Times {
  readonly id: string
  readonly owner: string | null
  readonly data: string
}

const selectRow =
  "SELECT id, owner, data, started_at, seen_at, expires_at FROM keelson_sessions WHERE id = $1 AND kind = $2"

/** An update, so that it cannot bring back a session that has ended meanwhile. The request can do without it. */
const renew = ({ engine }: SessionState, policy: Policy, row: Row, now: number): Effect.Effect<unknown> =>
  Effect.catchAll(
    engine.execute("UPDATE keelson_sessions SET seen_at = $2, expires_at = $3 WHERE id = $1 AND seen_at < $2", [
      row.id,
      now,
      expiryAfter(policy, row.started_at, now)
    ]),
    (error) => Effect.logWarning("Could not renew a session", Cause.fail(error))
  )

const liveRow = (state: SessionState, policy: Policy, { id, kind }: SessionCookie): Stored<Row | undefined> =>
  id === undefined
    ? Effect.succeed(undefined)
    : state.table.use((now) =>
        Effect.flatMap(state.engine.rows<Row>(selectRow, [id, kind]), ([row]) => {
          if (row === undefined || expiryOf(policy, row) <= now) return Effect.succeed(undefined)
          return now - row.seen_at < renewalMillis(policy)
            ? Effect.succeed(row)
            : Effect.as(renew(state, policy, row, now), row)
        })
      )

export const get = <A>(state: SessionState, kind: Kind<A>): Stored<Option.Option<A>> =>
  requireCookie(state, kind, "get").pipe(
    Effect.flatMap((cookie) => liveRow(state, kind, cookie)),
    Effect.flatMap((row) => (row === undefined ? Effect.succeedNone : kind.contents.decode(row.data)))
  )

const endCurrent = (state: SessionState, { id, kind }: SessionCookie): Stored<unknown> =>
  id === undefined ? Effect.void : endWhere(state, "kind = $1 AND id = $2", [kind, id])

const printable = (text: string, length: number): string => text.slice(0, length).replace(/[\p{Cc}\p{Cs}]/gu, " ")

export const start = <A>(state: SessionState, kind: Kind<A>, value: A, options: StartOptions): Stored<void> =>
  Effect.gen(function* () {
    checkOptions("Session.start", options, ["remember"])
    const cookie = yield* requireCookie(state, kind, "start")
    const { data, owner } = yield* kind.contents.encode(value)
    const { ip, headers } = cookie.request
    const client = [printable(ip, 64), printable(headers["user-agent"] ?? "", 400)]
    const secret = newSecret()
    yield* endCurrent(state, cookie)
    yield* state.table.use((now) =>
      state.engine.enqueue(
        `INSERT INTO keelson_sessions (id, kind, owner, data, started_at, seen_at, expires_at, ip, user_agent)
          VALUES ($1, $2, $3, $4, $5, $5, $6, $7, $8)`,
        [idOf(secret), cookie.kind, owner, data, now, expiryAfter(kind, now, now), ...client]
      )
    )
    yield* cookie.set(secret, options.remember === false ? undefined : kind.lifetimeMillis)
  }).pipe(state.engine.transaction)

export const update = <A>(state: SessionState, kind: Kind<A>, value: A): Stored<boolean> =>
  Effect.gen(function* () {
    const { data, owner } = yield* kind.contents.encode(value)
    const row = yield* liveRow(state, kind, yield* requireCookie(state, kind, "update"))
    if (row === undefined) return false
    if (row.owner !== owner) {
      return yield* Effect.dieMessage(
        "Session.update cannot change the owner. Use Session.start, which changes the id."
      )
    }
    return (yield* state.engine.execute("UPDATE keelson_sessions SET data = $2 WHERE id = $1", [row.id, data])) > 0
  })

export const end = (state: SessionState, policy: Policy): Stored<void> =>
  Effect.flatMap(requireCookie(state, policy, "end"), (cookie) =>
    // A form on another site is sent without the cookie, and must not be able to remove it.
    cookie.id === undefined ? Effect.void : Effect.zipRight(endCurrent(state, cookie), cookie.set("", 0))
  )

export const endOthers = <A>(state: SessionState, kind: Kind<A>): Stored<number> =>
  Effect.gen(function* () {
    kind.contents.requireOwners()
    const cookie = yield* requireCookie(state, kind, "endOthers")
    const row = yield* liveRow(state, kind, cookie)
    if (row === undefined) return 0
    return yield* endWhere(state, "kind = $1 AND owner = $2 AND id <> $3", [cookie.kind, row.owner, row.id])
  })
