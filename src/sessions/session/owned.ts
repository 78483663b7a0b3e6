// The sessions of one owner. None of this needs a request.
import { Effect, Option } from "effect"
import type { Owner } from "../store/contents.js"
import { isWellFormed } from "../store/secrets.js"
import type { Stored } from "../store/table.js"
import { findCookie } from "./cookie.js"
import { endWhere } from "./ending.js"
import { expiryOf, type Kind, type Times } from "./kind.js"
import type { SessionState } from "./state.js"

/** A session, as its owner may be shown it. */
export interface Info<A> {
  /** For `Session.endById`. It is not the cookie's value, and signs nobody in. */
  readonly id: string
  readonly data: A
  /** Whether it is the session of the request that is being handled. */
  readonly current: boolean
  readonly startedAt: Date
  /** Up to five minutes behind. */
  readonly lastSeenAt: Date
  readonly expiresAt: Date
  /** These two are of the request that started it. */
  readonly ip: string
  readonly userAgent: string
}

interface Row extends Times {
  readonly id: string
  readonly data: string
  readonly ip: string
  readonly user_agent: string
}

const selectOwned = `SELECT id, data, started_at, seen_at, expires_at, ip, user_agent FROM keelson_sessions
  WHERE kind = $1 AND owner = $2 AND expires_at > $3 ORDER BY seen_at DESC, id LIMIT 1000`

const keysOf = <A>(state: SessionState, kind: Kind<A>, owner: Owner): ReadonlyArray<string> => [
  state.nameOf(kind),
  kind.contents.ownerKey(owner)
]

export const list = <A>(state: SessionState, kind: Kind<A>, owner: Owner): Stored<ReadonlyArray<Info<A>>> =>
  state.table.use((now) =>
    Effect.gen(function* () {
      const cookie = yield* findCookie(state, kind)
      const found: Array<Info<A>> = []
      for (const row of yield* state.engine.rows<Row>(selectOwned, [...keysOf(state, kind, owner), now])) {
        const data = yield* kind.contents.decode(row.data)
        const expiry = expiryOf(kind, row)
        if (Option.isNone(data) || expiry <= now) continue
        found.push({
          id: row.id,
          data: data.value,
          current: row.id === cookie?.id,
          startedAt: new Date(row.started_at),
          lastSeenAt: new Date(row.seen_at),
          expiresAt: new Date(expiry),
          ip: row.ip,
          userAgent: row.user_agent
        })
      }
      return found
    })
  )

export const endAll = <A>(state: SessionState, kind: Kind<A>, owner: Owner): Stored<number> =>
  Effect.suspend(() => endWhere(state, "kind = $1 AND owner = $2", keysOf(state, kind, owner)))

export const endById = <A>(state: SessionState, kind: Kind<A>, owner: Owner, id: string): Stored<boolean> =>
  Effect.suspend(() => {
    const keys = keysOf(state, kind, owner)
    if (!isWellFormed(id)) return Effect.succeed(false)
    return Effect.map(endWhere(state, "kind = $1 AND owner = $2 AND id = $3", [...keys, id]), (count) => count > 0)
  })
