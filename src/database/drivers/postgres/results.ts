import type { FieldDef } from "pg"
import type { Row } from "../../driver.js"
import { parserOf } from "./values.js"

/** The columns of a result, and how to read a row of them. A prepared statement keeps its own. */
export class Columns {
  private readonly parsers: ReadonlyArray<(text: string) => unknown>
  private blankRow: Row | undefined

  constructor(readonly fields: ReadonlyArray<FieldDef>) {
    this.parsers = fields.map((field) => parserOf(field.dataTypeID))
  }

  /** Parses in place, because it visits every value of every result. */
  toArray(texts: Array<unknown>): Array<unknown> {
    for (let i = 0; i < texts.length; i++) {
      if (texts[i] !== null) texts[i] = this.parsers[i]?.(texts[i] as string)
    }
    return texts
  }

  toRow(texts: Array<unknown>): Row {
    // With the keys there already, a column named __proto__ is a column like any other.
    this.blankRow ??= Object.fromEntries(this.fields.map(({ name }) => [name, null]))
    const row = { ...this.blankRow }
    const values = this.toArray(texts)
    for (let i = 0; i < values.length; i++) row[(this.fields[i] as FieldDef).name] = values[i]
    return row
  }
}

export const noColumns: Columns = new Columns([])

/** The members of pg's own result. */
export interface RawResult {
  readonly command: string | null
  readonly rowCount: number | null
  readonly oid: number | null
  readonly rows: ReadonlyArray<unknown>
  readonly fields: ReadonlyArray<FieldDef>
}

/** `tag` is the server's last word on a statement, such as "INSERT 0 3" or "CREATE TABLE". */
export const rawResult = (tag: string, rows: ReadonlyArray<unknown>, { fields }: Columns): RawResult => {
  const [, command = null, first, second] = /^([A-Za-z]+)(?: (\d+))?(?: (\d+))?/.exec(tag) ?? []
  const count = second ?? first
  return {
    command,
    rowCount: count === undefined ? null : Number(count),
    oid: second === undefined ? null : Number(first),
    rows,
    fields
  }
}
