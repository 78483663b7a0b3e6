import { type Effect, Layer, type Option } from "effect"
import { accessorOf } from "../base/services.js"
import type { Database, DatabaseError } from "../database/Database.js"
import type { Owner } from "./store/contents.js"
import { type Kind, makeKind, type Options } from "./token/kind.js"
import { make as makeService, Token } from "./token/service.js"

export type { Kind, Options } from "./token/kind.js"
export { Token } from "./token/service.js"

type Stored<A> = Effect.Effect<A, DatabaseError, Token>

const use = accessorOf(Token)

/** It sends no statement until a token is used, and makes its table then. */
export const layer: Layer.Layer<Token, never, Database> = Layer.scoped(Token, makeService)

/** Defines a kind of token. Its name is stored with each one, and no kind accepts another's. Throws on a bad option. */
export const make: <A, I>(name: string, options: Options<A, I>) => Kind<A> = makeKind

/** Stores `data` under a new token, which is 43 characters that a URL can hold as they are. Only its hash is kept. */
export const issue = <A>(kind: Kind<A>, data: NoInfer<A>): Stored<string> => use((tokens) => tokens.issue(kind, data))

/** A token's data, without using it up. None if it is unknown, used or expired. */
export const peek = <A>(kind: Kind<A>, token: string): Stored<Option.Option<A>> =>
  use((tokens) => tokens.peek(kind, token))

/**
 * Uses up a token, and with it the other tokens of its kind and owner. Of any number of callers in any process, one gets
 * the data. A rollback gives the token back.
 */
export const consume = <A>(kind: Kind<A>, token: string): Stored<Option.Option<A>> =>
  use((tokens) => tokens.consume(kind, token))

/** Withdraws an owner's tokens of one kind. */
export const revokeAll = <A>(kind: Kind<A>, owner: Owner): Stored<void> =>
  use((tokens) => tokens.revokeAll(kind, owner))

/** Removes expired tokens now, and counts them. A process that uses tokens does so itself every ten minutes. */
export const prune: Stored<number> = use((tokens) => tokens.prune)
