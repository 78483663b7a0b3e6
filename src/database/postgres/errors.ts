import { SqlError } from "@effect/sql/SqlError"
import type { DatabaseError as ServerError } from "pg"
import {
  type DatabaseError,
  ForeignKeyViolation,
  NotNullViolation,
  UniqueViolation,
  unavailable,
  type ViolationDetails
} from "../errors.js"

/** Reads the detail `Key (user_id, "Slug")=(1, a) already exists.` An index on an expression names no column. */
const keyOf = ({ table, detail }: Partial<ServerError>): ViolationDetails => ({
  table,
  columns: (/^[^(]*\(([^()]*)\)=/.exec(detail ?? "")?.[1]?.split(", ") ?? []).map((name) =>
    name.replace(/^"|"$/g, "").replaceAll('""', '"')
  )
})

/** Lost connections (08), exhausted resources (53) and server shutdowns (57P), or no answer from a server at all. */
const isOutage = ({ severity, code = "" }: Partial<ServerError>): boolean =>
  severity === undefined || /^(08|533|57P)/.test(code)

export const translate = (cause: unknown): DatabaseError => {
  const error = cause as Partial<ServerError>
  const message = error.message || error.code || String(cause)
  // The server's detail quotes the row, secrets included, and would reach logs as part of the cause.
  const key = keyOf(error)
  if (error.code?.startsWith("23")) error.detail = undefined
  switch (error.code) {
    case "23505":
      return new UniqueViolation(key)
    case "23001":
    case "23503":
      return new ForeignKeyViolation(key)
    case "23502":
      return new NotNullViolation({ table: error.table, columns: error.column === undefined ? [] : [error.column] })
    default:
      return isOutage(error) ? unavailable("The database is unavailable.", cause) : new SqlError({ message, cause })
  }
}
