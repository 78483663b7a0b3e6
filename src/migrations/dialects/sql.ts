// The SQL that is the same on both databases.
import type { ForeignKey, Index } from "../define/changes.js"

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`

export const quoteAll = (names: ReadonlyArray<string>): string => names.map(quote).join(", ")

export const primarySql = (columns: ReadonlyArray<string>): string => `PRIMARY KEY (${quoteAll(columns)})`

export const foreignSql = (key: ForeignKey): string =>
  `FOREIGN KEY (${quoteAll(key.columns)}) REFERENCES ${quote(key.parent)} (${quoteAll(key.parentColumns)}) ` +
  `ON DELETE ${key.onDelete.toUpperCase()} ON UPDATE ${key.onUpdate.toUpperCase()}`

/** `keyword` goes after INDEX. */
export const indexSql = (table: string, name: string, { columns, unique, where }: Index, keyword?: string): string =>
  [
    "CREATE",
    unique && "UNIQUE",
    "INDEX",
    keyword,
    `${quote(name)} ON ${quote(table)} (${quoteAll(columns)})`,
    where !== undefined && `WHERE ${where}`
  ]
    .filter(Boolean)
    .join(" ")
