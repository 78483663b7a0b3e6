import { SqlError } from "@effect/sql/SqlError"
import {
  type DatabaseError,
  ForeignKeyViolation,
  NotNullViolation,
  UnfitValue,
  UniqueViolation,
  type ViolationDetails
} from "../../errors.js"

const codeOf = (cause: unknown): string => String((cause as { code?: unknown } | undefined)?.code)

/** Reads "UNIQUE constraint failed: posts.user_id, posts.slug". An index on an expression names no column. */
const details = (message: string): ViolationDetails => {
  const names = message.replace(/^.*?failed:? ?/, "")
  const table = /^(?!index ')(.+?)\./.exec(names)?.[1]
  return { table, columns: table === undefined ? [] : names.split(", ").map((name) => name.slice(table.length + 1)) }
}

/** SQLite quotes the check that failed. Those that migrations write stand in for the limits of PostgreSQL's types. */
const unfitValue = (cause: unknown, message: string): UnfitValue => {
  const names = new Set(message.match(/"(?:[^"]|"")+"/g))
  const column = names.size === 1 ? [...names][0]?.slice(1, -1).replaceAll('""', '"') : undefined
  const length = /: length\(".*"\) <= (\d+)$/.exec(message)?.[1]
  const other = / BETWEEN -2147483648 | LIKE '%e%'/.test(message) ? "is out of range" : "is not allowed"
  return new UnfitValue(cause, message, length === undefined ? other : `is over ${length} characters`, column)
}

export const isBusy = (error: DatabaseError): boolean => codeOf(error.cause).startsWith("SQLITE_BUSY")

export const translate = (cause: unknown): DatabaseError => {
  const message = cause instanceof Error ? cause.message : String(cause)
  const code = codeOf(cause)
  if (/^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY|ROWID)$/.test(code)) return new UniqueViolation(details(message))
  if (code === "SQLITE_CONSTRAINT_NOTNULL") return new NotNullViolation(details(message))
  // ON DELETE RESTRICT is reported with the code of a trigger.
  if (message === "FOREIGN KEY constraint failed") return new ForeignKeyViolation(details(message))
  if (code === "SQLITE_CONSTRAINT_CHECK") return unfitValue(cause, message)
  return new SqlError({ message, cause })
}
