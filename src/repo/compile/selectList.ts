import { InvalidRow } from "../errors.js"
import { Misfit } from "../model/codec.js"
import { hasVisibleKey, keyText } from "../model/keys.js"
import { type AnyRow, rowMaker } from "../model/rows.js"
import { Mix, mixOf } from "../model/spellings.js"
import type { Named } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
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
    private readonly compiler: Compiler,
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
    const { rowKeys, table, column } = field
    const places = this.keyed && hasVisibleKey(table) ? rowKeys?.map((key) => this.position(key)) : undefined
    return (tuple, reason) =>
      new InvalidRow({ table: table.name, column, key: places && keyText(places.map((at) => tuple[at])), reason })
  }

  value(field: Field): (tuple: Tuple) => unknown {
    const { codec, outer } = field
    const { selected = field.sql, finish } =
      field.selected === undefined ? this.compiler.dialect.reading(this.compiler.subject(field)) : field
    const at = this.position(selected)
    const misfit = this.misfit(field)
    const survey = this.compiler.surveyOf(field)
    this.shown.push(at)
    return (tuple) => {
      const raw = finish === undefined ? tuple[at] : finish(tuple[at])
      if (raw === null && outer) return null
      try {
        const value = codec.read(raw)
        // Whatever has been read can be found from then on, even where no survey has come across its spelling.
        if (survey !== undefined && raw !== null && survey.mix !== Mix.irregular)
          survey.raise(mixOf(survey.spelling, raw))
        return value
      } catch (error) {
        if (!(error instanceof Misfit)) throw error
        if (raw !== null && codec.canonical(raw) === undefined) survey?.raise(Mix.irregular)
        throw misfit(tuple, error.reason)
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
