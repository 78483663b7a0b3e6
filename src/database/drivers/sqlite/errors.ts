import { SqlError } from "@effect/sql/SqlError"
import {
  type DatabaseError,
  ForeignKeyViolation,
  NotNullViolation,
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

export const isBusy = (error: DatabaseError): boolean => codeOf(error.cause).startsWith("SQLITE_BUSY")

export const translate = (cause: unknown): DatabaseError => {
  const message = cause instanceof Error ? cause.message : String(cause)
  const code = codeOf(cause)
  if (/^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY|ROWID)$/.test(code)) return new UniqueViolation(details(message))
  if (code === "SQLITE_CONSTRAINT_NOTNULL") return new NotNullViolation(details(message))
  // ON DELETE RESTRICT is reported with the code of a trigger.
  if (message === "FOREIGN KEY constraint failed") return new ForeignKeyViolation(details(message))
  return new SqlError({ message, cause })
}
