import type { StoredColumn } from "../migrations/internal.js"

/** What a column is declared to hold, in words that both databases share. */
export type Family =
  | "array"
  | "boolean"
  | "integer"
  | "decimal"
  | "float"
  | "datetime"
  | "date"
  | "json"
  | "uuid"
  | "binary"
  | "text"
  | "untyped"
  | "other"

// SQLite takes any name for a type, so these cover what other frameworks write there. The first match wins.
const families: ReadonlyArray<readonly [RegExp, Family]> = [
  [/\[\]$|^array_of_/, "array"],
  [/^(bool|boolean|tinyint ?\(1\))$/, "boolean"],
  [/^(unsigned )?(tiny|small|medium|big)? ?int(eger|[248])?\b|^oid$/, "integer"],
  [/^(decimal|numeric)/, "decimal"],
  [/^(real|float|double)/, "float"],
  [/^(datetime|timestamp)/, "datetime"],
  [/^date(_text)?$/, "date"],
  [/^json/, "json"],
  [/^(uuid|guid|uniqueidentifier)/, "uuid"],
  [/blob|binary|^bytea$/, "binary"],
  [/^(n|var|nvar|bp)?char|text$|^(clob|string|name)$|^text/, "text"],
  [/^(any)?$/, "untyped"]
]

/** The type that a column's values have, with its size and in lower case. */
export const typeOf = ({ baseType, sizedType }: StoredColumn): string => (baseType ?? sizedType).toLowerCase()

export const familyOf = (type: string): Family => families.find(([pattern]) => pattern.test(type))?.[1] ?? "other"

/** The numbers in a type's parentheses: a length, or a precision and a scale. */
export const sizesOf = (type: string): ReadonlyArray<number> =>
  /\(([\d, ]+)\)/.exec(type)?.[1]?.split(",").map(Number) ?? []
