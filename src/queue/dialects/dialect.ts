import type { FormatVersions, Params } from "../../database/internal.js"

export type Columns = Readonly<Record<string, "text" | "bigint">>

/** The queue's SQL that differs between the databases. */
export interface QueueDialect {
  readonly format: FormatVersions
  /** Without row locks, a transaction that writes has the whole database to itself. */
  readonly locksRows: boolean
  /** Each of these ends a select, and locks its rows. This one waits for rows that others have locked. */
  readonly forUpdate: string
  /** Passes over the rows that others have locked. */
  readonly skipLocked: string
  /** Like `skipLocked`, but it does not pass over a row that only `holdBack` has locked. */
  readonly skipChanging: string
  /** Keeps workers from claiming the rows until the transaction ends. */
  readonly holdBack: string
  /** Binds ids as the one parameter of `inList`. */
  readonly ids: (ids: ReadonlyArray<number>) => string
  /** A subquery of any number of rows, in their order, and the parameters from `$1` on that give them. */
  readonly table: (columns: Columns, rows: ReadonlyArray<Params>) => [string, Params]
  /** Selects jobs once for each text of the list `$1`, in no order. `clauses` follow WHERE, and name it `given.value`. */
  readonly selectForEach: (columns: string, clauses: string) => string
  /** The function that gives the place of its second argument in its first, from 1, or else 0. */
  readonly position: string
  /** Opens each of the queue's own transactions, reading ones too. `$1` is how long one may stand idle. */
  readonly preamble: string | undefined
}
