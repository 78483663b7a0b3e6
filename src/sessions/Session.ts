import { type Effect, Layer, type Option } from "effect"
import { accessorOf } from "../base/services.js"
import type { Database, DatabaseError } from "../database/Database.js"
import type { StartOptions } from "./session/current.js"
import { type Kind, makeKind, type Options } from "./session/kind.js"
import type { Info } from "./session/owned.js"
import { make as makeService, Session } from "./session/service.js"
import type { Owner } from "./store/contents.js"

export type { StartOptions } from "./session/current.js"
export type { Kind, Options } from "./session/kind.js"
export type { Info } from "./session/owned.js"
export { Session } from "./session/service.js"
export type { Owner } from "./store/contents.js"

type Stored<A> = Effect.Effect<A, DatabaseError, Session>

const use = accessorOf(Session)

/** It sends no statement until a session is used, and makes its table then. */
export const layer: Layer.Layer<Session, never, Database> = Layer.scoped(Session, makeService)

/** Defines a kind of session. Throws on a bad option. */
export const make: <A, I>(options: Options<A, I>) => Kind<A> = makeKind

/**
 * Gives the current request's browser a session with a new id, and ends the one that it had. The response sets the
 * cookie. In a transaction, all of that happens only if it commits.
 */
export const start = <A>(kind: Kind<A>, data: NoInfer<A>, options?: StartOptions): Stored<void> =>
  use((sessions) => sessions.start(kind, data, options))

/** The data of the current request's session. None if it has none, or if the data no longer fits the Schema. */
export const get = <A>(kind: Kind<A>): Stored<Option.Option<A>> => use((sessions) => sessions.get(kind))

/** Replaces the data of the current session, and says whether there was one. To change the owner, use `start`. */
export const update = <A>(kind: Kind<A>, data: NoInfer<A>): Stored<boolean> =>
  use((sessions) => sessions.update(kind, data))

/** Ends the current request's session, if it has one. The response removes the cookie. */
export const end = <A>(kind: Kind<A>): Stored<void> => use((sessions) => sessions.end(kind))

/** Ends the other sessions of the current session's owner, and counts them. */
export const endOthers = <A>(kind: Kind<A>): Stored<number> => use((sessions) => sessions.endOthers(kind))

/** Ends every session of an owner, and counts them. It needs no request. */
export const endAll = <A>(kind: Kind<A>, owner: Owner): Stored<number> =>
  use((sessions) => sessions.endAll(kind, owner))

/** An owner's sessions, the most recently used first, up to 1,000. It needs no request. */
export const list = <A>(kind: Kind<A>, owner: Owner): Stored<ReadonlyArray<Info<A>>> =>
  use((sessions) => sessions.list(kind, owner))

/** Ends the session with an `id` from `list`, only if it is this owner's, and says whether it did. */
export const endById = <A>(kind: Kind<A>, owner: Owner, id: string): Stored<boolean> =>
  use((sessions) => sessions.endById(kind, owner, id))

/** Removes expired sessions now, and counts them. A process that uses sessions does so itself every ten minutes. */
export const prune: Stored<number> = use((sessions) => sessions.prune)
