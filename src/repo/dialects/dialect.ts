import type { DatabaseError } from "../../database/internal.js"
import type { ColumnType, Inspector, Layout } from "../catalog/facts.js"
import type { Kind } from "../model/casts.js"
import type { Codec } from "../model/codec.js"
import type { Mix } from "../model/spellings.js"

/** An expression, and what can be asked about the column that it is. Asking has a cost, hence the functions. */
export interface Subject {
  readonly sql: string
  readonly codec: Codec
  /** Both are undefined for what is computed. */
  readonly layout: () => Layout | undefined
  readonly type: () => ColumnType | undefined
  readonly mix: () => Mix
  /** Text for the message of an error, which makes the call fail as one that met an unreadable value here. */
  readonly unreadable: () => string
}

/** Binds a canonical value, or what `convert` makes of it, and gives the placeholder. */
export type Operand = (convert?: (value: unknown) => unknown) => string

/** Binds what `convert` makes of a list of canonical values. */
export type ListOperand = (convert: (values: ReadonlyArray<unknown>) => unknown) => string

/** How to compare a subject's values by what they mean, with the help of an index where one can help. */
export interface Comparison {
  /** Sorts and groups as the values do. It is the subject itself wherever that will do. */
  readonly key: string
  /** The value in the one form that all subjects of its kind have in common. */
  readonly canonical: string
  /** Subjects that have the same form can be compared with each other as they are. */
  readonly form: string | undefined
  readonly compare: (operator: string, operand: Operand) => string
  /** A narrower `compare`, for a value that came from the subject itself. */
  readonly seek?: (operator: string, operand: Operand) => string
  readonly among: (list: ListOperand, negated: boolean) => string
  /** A condition for an index, which holds at least where the subject equals a canonical expression. */
  readonly near?: (canonical: string) => string
  /** A condition for an index, which holds at least for the rows that sort before a stored value, or NULL for all. */
  readonly upTo?: (boundary: string, descending: boolean) => string
}

/** SQL to compare, and to read where that differs. */
export interface Computed {
  readonly sql: string
  readonly selected?: string
  /** Turns what `selected` gives into a stored value. */
  readonly finish?: (raw: unknown) => unknown
}

/** What makes a query mean the same on both databases. */
export interface Dialect extends Inspector {
  /** Whether the subject's comparison can depend on its mix. */
  readonly isSurveyed: (subject: Subject) => boolean
  readonly comparison: (subject: Subject) => Comparison
  /** For two subjects of different kinds. */
  readonly looselyEqual: (a: Subject, b: Subject) => string
  /** Joins a list of values of `parent` to the subject's equal ones. Each is then `alias.keelson_key`. */
  readonly joinKeys: (subject: Subject, parent: Subject, list: ListOperand, alias: string) => string
  readonly reading: (subject: Subject) => Computed
  /** Turns what a codec writes, unless it is null, into what the column takes. */
  readonly writing: (subject: Subject) => ((stored: unknown) => unknown) | undefined
  /** The position, counted from 1, of the parameter that an error says its column cannot hold. */
  readonly refusedParameter: (error: DatabaseError) => number | undefined
  /** Whether an error says that a table or a column does not exist. */
  readonly isMissing: (error: DatabaseError) => boolean
  /** A bound limit or offset. */
  readonly count: (placeholder: string) => string
  /** What follows a direction to make NULL the least value. */
  readonly nulls: (descending: boolean) => string
  /** `pattern` binds a well-formed pattern, and `text` is the subject's value. */
  readonly like: (subject: Subject, text: string, pattern: Operand, caseSensitive: boolean) => string
  /** `elements` binds a JSON array. */
  readonly contains: (subject: Subject, elements: Operand) => string
  readonly datePart: (part: "year" | "month", canonical: string) => string
  readonly sum: (kind: Kind, sql: string) => Computed
  readonly avg: (sql: string) => string
  readonly extreme: (aggregate: "min" | "max", kind: Kind, sql: string) => string
  /** An exact sum. `overflow` is text for the message of the error, should the sum not fit. */
  readonly add: (kind: Kind, sql: string, placeholder: string, overflow: string) => string
  /** What tells apart the rows of a table that has no key, within one statement. */
  readonly rowIdentity: (alias: string) => ReadonlyArray<string>
  readonly noLimit: string
  /** Ends a select, so that other transactions that lock the same rows of a table wait for this one. */
  readonly lockRows: (alias: string) => string
  /** Lists the foreign keys that change their own rows: child table, parent table, and the parent's column if on updates too. */
  readonly cascades: string
}
