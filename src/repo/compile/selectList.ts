import type { Dialect } from "../dialects/dialect.js"
import { InvalidRow } from "../errors.js"
import { Misfit } from "../model/codec.js"
import { type AnyRow, rowMaker } from "../model/rows.js"
import type { Named } from "../query/plan.js"
import type { Field } from "./fields.js"

/** A row as the database gives it. */
export type Tuple = ReadonlyArray<unknown>

/** The expressions that a statement selects, each once, and the readers of their values. */
export class SelectList {
  readonly expressions: Array<string> = []
  /** The positions that are read into rows. The others hold keys that only tie rows together or name them. */
  readonly shown: Array<number> = []

  /** `keyed` also selects the primary keys, so that an error can name its row. */
  constructor(
    private readonly dialect: Dialect,
    private readonly keyed: boolean
  ) {}

  position(sql: string): number {
    const index = this.expressions.indexOf(sql)
    return index === -1 ? this.expressions.push(sql) - 1 : index
  }

  /** The expressions under the names c0, c1 and so on. */
  get sql(): string {
    return this.expressions.map((sql, index) => `${sql} AS c${index}`).join(", ") || "1"
  }

  /** Makes the error for a stored value of `field` in a tuple. */
  misfit(field: Field): (tuple: Tuple, reason: string) => InvalidRow {
    const { rowKey, table, column } = field
    const at = this.keyed && rowKey !== undefined && !table.key.codec.hidden ? this.position(rowKey) : undefined
    return (tuple, reason) =>
      new InvalidRow({ table: table.name, column, key: at === undefined ? at : String(tuple[at]), reason })
  }

  value(field: Field): (tuple: Tuple) => unknown {
    const { codec, outer, finish } = field
    const at = this.position(field.selected ?? this.dialect.selected(codec.kind, field.sql))
    const misfit = this.misfit(field)
    this.shown.push(at)
    return (tuple) => {
      const raw = finish === undefined ? tuple[at] : finish(tuple[at])
      try {
        return outer && raw === null ? null : codec.read(raw)
      } catch (error) {
        throw error instanceof Misfit ? misfit(tuple, error.reason) : error
      }
    }
  }

  row(fields: ReadonlyArray<Named<Field>>): (tuple: Tuple) => AnyRow {
    const make = rowMaker(fields.map(([name, field]) => [name, field.codec]))
    const readers = fields.map(([name, field]) => ({ name, read: this.value(field) }))
    return (tuple) => {
      const row = make()
      for (const { name, read } of readers) row[name] = read(tuple)
      return row
    }
  }
}
