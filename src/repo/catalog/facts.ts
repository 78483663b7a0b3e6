import type { Effect } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import type { Mix, Spelling } from "../model/spellings.js"
import type { Table } from "../model/table.js"

/** What the database says of a column. */
export interface ColumnType {
  readonly name: string
  readonly category: "text" | "number" | "time" | "array" | "enum" | "other"
  /** Whether it keeps times more finely than to the millisecond. */
  readonly isFine: boolean
  /** Whether it may hold texts equal that differ, as a collation that ignores case does. */
  readonly isCollated: boolean
  /** On PostgreSQL: the name of such a collation, as SQL. */
  readonly collation?: string | undefined
}

/** What the database says of a table. */
export interface Layout {
  readonly column: (name: string) => ColumnType | undefined
  /** Whether these columns include the whole of the primary key. */
  readonly isKey: (columns: ReadonlyArray<string>) => boolean
  /** On SQLite: whether the rows are numbered, so that the new ones can be found. */
  readonly hasRowid?: boolean
  /** On PostgreSQL: a collation that knows the case of every letter, as SQL. */
  readonly caseCollation?: string
  /** Differs when anything else here does. */
  readonly signature: string
}

/** What is known about the spellings in one column. */
export interface Survey {
  readonly table: Table
  readonly column: string
  readonly spelling: Spelling
  readonly mix: Mix
  /** Records that the column holds values of a mix. A lesser one changes nothing. */
  readonly raise: (mix: Mix) => void
  /** How far the dialect has looked, in its own terms. Undefined before it has begun. */
  progress: { readonly row: unknown; readonly schema: unknown } | undefined
}

/** Finds these facts out. */
export interface Inspector {
  /** Undefined if there is no such table. */
  readonly layoutOf: (table: Table) => Effect.Effect<Layout | undefined, DatabaseError>
  /** Brings a survey up to date. */
  readonly survey: (survey: Survey, layout: Layout) => Effect.Effect<void, DatabaseError>
}
