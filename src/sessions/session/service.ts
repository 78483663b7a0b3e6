import { Context, Effect, type Option, type Scope } from "effect"
import { accessorOf, type HiddenState, hiddenState } from "../../base/services.js"
import { Database } from "../../database/Database.js"
import { isHttps } from "../settings.js"
import type { Owner } from "../store/contents.js"
import { uniqueNames } from "../store/names.js"
import { makeTable, type Stored } from "../store/table.js"
import { findCookie } from "./cookie.js"
import * as Current from "./current.js"
import type { Kind, Policy } from "./kind.js"
import * as Owned from "./owned.js"
import type { SessionState } from "./state.js"
import { makeWatchers } from "./watchers.js"

/** Sessions in the app's database. The module's functions document each operation. */
export interface Session {
  readonly start: <A>(kind: Kind<A>, data: NoInfer<A>, options?: Current.StartOptions) => Stored<void>
  readonly get: <A>(kind: Kind<A>) => Stored<Option.Option<A>>
  readonly update: <A>(kind: Kind<A>, data: NoInfer<A>) => Stored<boolean>
  readonly end: <A>(kind: Kind<A>) => Stored<void>
  readonly endOthers: <A>(kind: Kind<A>) => Stored<number>
  readonly endAll: <A>(kind: Kind<A>, owner: Owner) => Stored<number>
  readonly list: <A>(kind: Kind<A>, owner: Owner) => Stored<ReadonlyArray<Owned.Info<A>>>
  readonly endById: <A>(kind: Kind<A>, owner: Owner, id: string) => Stored<boolean>
  readonly prune: Stored<number>
}

export const Session: Context.Tag<Session, Session> = Context.GenericTag("keelson/Session")

const sessionState: HiddenState<Session, SessionState> = hiddenState("Session")

export const make: Effect.Effect<Session, never, Database | Scope.Scope> = Effect.gen(function* () {
  const { engine } = yield* Database
  const state: SessionState = {
    engine,
    table: yield* makeTable(engine, "sessions"),
    watchers: yield* makeWatchers(engine),
    nameOf: uniqueNames("session"),
    // The outcome is kept, so that a bad APP_URL fails the use of sessions and not the start of the app.
    secure: yield* Effect.exit(isHttps)
  }
  const operations: Session = {
    start: (kind, data, options = {}) => Current.start(state, kind, data, options),
    get: (kind) => Current.get(state, kind),
    update: (kind, data) => Current.update(state, kind, data),
    end: (kind) => Current.end(state, kind),
    endOthers: (kind) => Current.endOthers(state, kind),
    endAll: (kind, owner) => Owned.endAll(state, kind, owner),
    list: (kind, owner) => Owned.list(state, kind, owner),
    endById: (kind, owner, id) => Owned.endById(state, kind, owner, id),
    prune: state.table.prune
  }
  return sessionState.attach(operations, state)
})

/** Calls `onEnd` when a session ends, in any process. Gives the function that stops watching. */
export type Watch = (onEnd: () => void) => () => void

/** For the current request's session. Undefined if it has none, and with a mock. */
export const watchOf = (policy: Policy): Effect.Effect<Watch | undefined, never, Session> =>
  accessorOf(Session)((service) => {
    const state = sessionState.find(service)
    if (state === undefined) return Effect.succeed(undefined)
    return Effect.map(findCookie(state, policy), (cookie): Watch | undefined => {
      const id = cookie?.id
      return id === undefined ? undefined : (onEnd) => state.watchers.add(id, policy, onEnd)
    })
  })
