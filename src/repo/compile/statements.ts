// What compiling a read gives.
import type { AnyRow } from "../model/rows.js"
import type { Link } from "../query/plan.js"
import type { Statement } from "./compiler.js"
import type { Tuple } from "./selectList.js"

/** A statement, the reader of its rows, and the statements that load their relations. */
export interface Select<A = AnyRow> extends Statement {
  readonly read: (tuple: Tuple) => A
  readonly loads: ReadonlyArray<Load>
}

export interface RowSelect extends Select {
  /** The positions in a tuple that its row is made from. */
  readonly shown: ReadonlyArray<number>
  /** Where a tuple has a field of the query's own model, if it does. */
  readonly positionOf: (field: string) => number | undefined
}

/** For each column of a link: gives the key in a tuple, or null or undefined if it has none that can match. */
export type KeyReaders = ReadonlyArray<(tuple: Tuple) => unknown>

export interface Load extends RowSelect {
  readonly name: string
  readonly yields: Link["yields"]
  readonly isFirstBranch: boolean
  readonly parentKey: KeyReaders
  readonly relatedKey: KeyReaders
  readonly missing: (parent: Tuple) => Error
}
