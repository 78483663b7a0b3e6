import type { SqlError } from "@effect/sql/SqlError"
import type { Compiler } from "@effect/sql/Statement"
import type { Effect, Scope } from "effect"
import type { DatabaseError } from "./errors.js"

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

export type Run = <M extends keyof Results>(
  mode: M,
  text: string,
  params: Params
) => Effect.Effect<Results[M], DatabaseError>

/** The SQL that differs between the databases and that several subsystems need. */
export interface Dialect {
  readonly name: "sqlite" | "postgres"
  /** The placeholder of the parameter at a position, counted from 1. SQLite's bind in the order written. */
  readonly placeholder: (position: number) => string
  /** What follows a column to test it against a list of any length, bound as the one parameter `list(values)`. */
  readonly inList: (placeholder: string, negated?: boolean) => string
  readonly list: (values: Params) => unknown
  /** The most parameters that one statement can bind. */
  readonly maxParams: number
  readonly begin: string
  /** The statement that holds a named lock until the transaction ends, unless `begin` already excludes all writers. */
  readonly lock: string | undefined
  /** The statements that read the result of `query` in pages, on one connection. */
  readonly cursor: (
    name: string,
    query: string,
    pageSize: number
  ) => { readonly open: string; readonly page: (index: number) => [string, Params]; readonly close: string }
}

/** Carries wake-ups between processes. */
export interface SignalTransport {
  readonly send: (topic: string) => void
  /** Calls `wake` until interrupted: with a topic, or with none when anything may have changed. */
  readonly listen: (wake: (topic?: string) => void) => Effect.Effect<never>
}

/** One database, with its client library's surprises already dealt with. It knows nothing of transactions. */
export interface Driver {
  readonly dialect: Dialect
  readonly compiler: Compiler
  /** Runs one statement that commits by itself. */
  readonly run: Run
  /** Lends one connection, which nobody else uses meanwhile. `discard` keeps it from being lent again. */
  readonly session: <A, E, R>(
    use: (run: Run, discard: () => void) => Effect.Effect<A, E, R>
  ) => Effect.Effect<A, E | SqlError, R>
  /** Statements that all reach the same connection, holding up others as little as the database allows. */
  readonly pinned: Effect.Effect<Run, SqlError, Scope.Scope>
  readonly changes: (raw: unknown) => number
  readonly signals: SignalTransport
}
