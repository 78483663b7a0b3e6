import type { FormatVersions } from "../../database/internal.js"

export type Columns = Readonly<Record<string, "text" | "bigint">>

/** The queue's SQL that differs between the databases. Parameters are written `?`. */
export interface QueueDialect {
  readonly format: FormatVersions
  /** Ends a select that locks its rows, and one that passes over those that others have locked. */
  readonly forUpdate: string
  readonly skipLocked: string
  /** A subquery of any number of rows, in their order, and the parameters that give them. */
  readonly table: (columns: Columns, rows: ReadonlyArray<ReadonlyArray<unknown>>) => [string, ReadonlyArray<unknown>]
  /** Opens each of the queue's own transactions, reading ones too. Its parameter is how long one may stand idle. */
  readonly preamble: string | undefined
}
