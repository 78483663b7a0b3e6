// What a write tells live queries. Processes of different versions must agree on everything in this file.
import { Option, Schema } from "effect"
import { bareName, type Column } from "../model/table.js"

/** Stands for a value. Values that a database holds equal have the same token, and others seldom do. */
export type Token = number

export interface Notice {
  readonly table: string
  /** With "any", rows may have been changed in every way. */
  readonly kind: "insert" | "update" | "delete" | "any"
  /** What the rows hold after the write, or held before they were deleted. A column that is absent can hold anything. */
  readonly values: ReadonlyMap<string, Token>
  /** The columns that may have held something else before. */
  readonly changed: ReadonlyArray<string>
}

export const tableId = (name: string): string => bareName(name).toLowerCase()

export const columnId = ({ name }: Column): string => name.toLowerCase()

export const anyChange = (table: string): Notice => ({
  table: tableId(table),
  kind: "any",
  values: new Map(),
  changed: []
})

/** Times and fractions have too many spellings for a token, and a hidden value is not to leave the process. */
export const hasTokens = ({ codec: { kind, hidden } }: Column): boolean =>
  !hidden && (kind === "integer" || kind === "bigint" || kind === "text" || kind === "uuid" || kind === "boolean")

/** Only so much of a text counts. */
export const tokenCharacters = 64

const largestToken = 2 ** 30 - 1
const truths = new Map(Object.entries({ t: "1", true: "1", f: "0", false: "0" }))

/** It does not depend on the field's type, because the writer and the reader may have different models of one table. */
export const tokenOf = (stored: unknown): Token => {
  if (typeof stored === "number" && (stored & largestToken) === stored) return stored
  const plain = String(stored).slice(0, tokenCharacters).trim().toLowerCase().replaceAll("-", "")
  const number = Number(truths.get(plain) ?? plain)
  if ((number & largestToken) === number) return number
  const text = Number.isFinite(number) ? String(number) : plain
  let hash = 0x811c9dc5
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193)
  return hash & largestToken
}

/** One notice that says what two of the same table have in common. */
export const merged = (a: Notice, b: Notice): Notice => ({
  table: a.table,
  kind: a.kind === b.kind ? a.kind : "any",
  values: new Map([...a.values].filter(([column, token]) => b.values.get(column) === token)),
  changed: [...new Set([...a.changed, ...b.changed])]
})

export const encodeNotice = ({ table, kind, values, changed }: Notice): string =>
  JSON.stringify([table, kind, [...values], changed])

export const encodeNotices = (notices: ReadonlyArray<Notice>): string => `[${notices.map(encodeNotice).join(",")}]`

const decode = Schema.decodeUnknownOption(
  Schema.parseJson(
    Schema.Array(
      Schema.Tuple(
        Schema.String,
        Schema.Literal("insert", "update", "delete", "any"),
        Schema.Array(Schema.Tuple(Schema.String, Schema.Number)),
        Schema.Array(Schema.String)
      )
    )
  )
)

/** Undefined for what this version cannot read. */
export const decodeNotices = (text: unknown): ReadonlyArray<Notice> | undefined =>
  Option.getOrUndefined(decode(text))?.map(([table, kind, values, changed]) => ({
    table,
    kind,
    values: new Map(values),
    changed
  }))
