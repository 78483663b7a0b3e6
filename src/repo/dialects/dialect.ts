import type { Dialect as Base } from "../../database/internal.js"
import type { Kind } from "../model/casts.js"
import type { DatePart } from "../query/plan.js"

/** The SQL of an aggregate: for comparing, and for reading where that differs. */
export interface Computed {
  readonly sql: string
  readonly selected?: string
  /** Turns what `selected` gives into a stored value. */
  readonly finish?: (raw: unknown) => unknown
}

/** What makes a query mean the same on both databases. `sql` is any expression that holds values of `kind`. */
export interface Dialect {
  /** A bound value of `kind` to compare with. */
  readonly operand: (kind: Kind, placeholder: string) => string
  readonly selected: (kind: Kind, sql: string) => string
  /** Selects a value so that binding it again loses nothing. */
  readonly verbatim: (kind: Kind, sql: string) => string
  /** An expression that sorts and groups as the values do. */
  readonly sortable: (kind: Kind, sql: string) => string
  /** What follows a direction to make NULL the least value. */
  readonly nulls: (descending: boolean) => string
  readonly compare: (kind: Kind, sql: string, operator: string, operand: string) => string
  readonly inList: (base: Base, kind: Kind, sql: string, placeholder: string, negated: boolean) => string
  readonly like: (sql: string, placeholder: string, caseSensitive: boolean) => string
  /** What `like` binds for a well-formed pattern. */
  readonly pattern: (pattern: string, caseSensitive: boolean) => string
  readonly datePart: (part: DatePart, sql: string) => string
  readonly sum: (kind: Kind, sql: string) => Computed
  readonly avg: (sql: string) => string
  readonly extreme: (aggregate: "min" | "max", kind: Kind, sql: string) => string
  /** Whether `+` is exact for the kind. */
  readonly adds: (kind: Kind) => boolean
  readonly noLimit: string
  /** Ends a select, so that other transactions that lock the same rows of a table wait for this one. */
  readonly lockRows: (alias: string) => string
  /** Lists the foreign keys that change their own rows: child table, parent table, and whether on updates too. */
  readonly cascades: string
}
