import type { SqlError } from "@effect/sql/SqlError"
import type { Compiler } from "@effect/sql/Statement"
import type { Effect, Scope } from "effect"
import type { DatabaseError } from "./errors.js"
import type { Restore } from "./gate.js"

export type Row = Record<string, unknown>
export type Params = ReadonlyArray<unknown>

/** A part's own SQL, for each database. */
export type Dialects<D> = Readonly<Record<Dialect["name"], D>>

/** What a statement can be asked for. */
export interface Results {
  readonly rows: ReadonlyArray<Row>
  readonly values: ReadonlyArray<ReadonlyArray<unknown>>
  /** The client library's own result. */
  readonly raw: unknown
}

/**
 * Gives either the Exit of a statement that could run at once, or an effect that has done nothing yet. So call it only
 * from a running effect, at the moment when the statement is due.
 */
export type Run = <M extends keyof Results>(
  mode: M,
  text: string,
  params: Params
) => Effect.Effect<Results[M], DatabaseError>

/** The SQL that differs between the databases and that several subsystems need. */
export interface Dialect {
  readonly name: "sqlite" | "postgres"
  /** What follows a column to test it against a list of any length, bound as the one parameter `list(values)`. */
  readonly inList: (placeholder: string, negated?: boolean) => string
  readonly list: (values: Params) => unknown
  /** The most parameters that one statement can bind. */
  readonly maxParams: number
  readonly begin: string
  /** The statement that holds a named lock until the transaction ends, unless `begin` already excludes all writers. */
  readonly lock: string | undefined
  /** The statements that read the result of `query` in pages, on a pinned connection. */
  readonly cursor: (
    name: string,
    query: string,
    pageSize: number,
    withHold: boolean
  ) => { readonly open: string; readonly page: (index: number) => [string, Params]; readonly close: string }
}

/** Carries wake-ups between processes. */
export interface SignalTransport {
  readonly send: (topic: string) => void
  /** Calls `wake` until interrupted: with a topic, or with none when anything may have changed. */
  readonly listen: (wake: (topic?: string) => void) => Effect.Effect<never>
  /** Shows other processes whether this one reads what their topics say. */
  readonly setHearing?: (isHearing: boolean) => void
}

/** One connection, which nobody else uses until it is released. */
export interface Link {
  readonly run: Run
  /** Starts a transaction or a savepoint. The statement may wait to travel with the next one, and then fails that. */
  readonly begin: (text: string) => Effect.Effect<unknown, DatabaseError>
  /** A write whose result is not needed. It may wait in the same way. */
  readonly enqueue: (text: string, params: Params) => Effect.Effect<unknown, DatabaseError>
  /** Undoes the latest `begin`, without sending the writes that still wait. */
  readonly rollBack: (texts: ReadonlyArray<string>) => Effect.Effect<unknown, DatabaseError>
  /** Where a cursor could live on this connection, between its other statements. Behind a pooler it may be nowhere. */
  readonly cursorHome: Effect.Effect<"transaction" | "session" | undefined, DatabaseError>
  /** A connection that is still in a transaction is rolled back. */
  readonly release: () => void
}

/** A function for SQL to call. It must give the same result for the same arguments. */
export type SqlFunction = (...args: Array<never>) => string | number | bigint | Uint8Array | null

/**
 * One database, with its client library's surprises already dealt with. It knows nothing of transactions. Work that is
 * `urgent` does not wait in line behind the program's own.
 */
export interface Driver {
  readonly dialect: Dialect
  readonly compiler: Compiler
  /** Whether statements cross a network, where any of them can hang. */
  readonly remote: boolean
  /** Runs one statement that commits by itself. */
  readonly run: Run
  readonly runUrgent: Run
  /** Lends a connection to `use`, which must release it. Call it only where the fiber cannot be interrupted. */
  readonly lend: <A, E, R>(
    restore: Restore,
    urgent: boolean,
    use: (link: Link) => Effect.Effect<A, E, R>
  ) => Effect.Effect<A, E | SqlError, R>
  /** A connection for `Dialect.cursor`, which holds up others as little as the database allows. */
  readonly pinned: Effect.Effect<Run, SqlError, Scope.Scope>
  readonly changes: (raw: unknown) => number
  readonly signals: SignalTransport
  /** Fails unless the database answers and takes writes. */
  readonly check: Effect.Effect<void, DatabaseError>
  readonly defineFunction: (name: string, implementation: SqlFunction) => void
}
