import { SqlError } from "@effect/sql/SqlError"
import type { DatabaseError as ServerError } from "pg"
import {
  Conflict,
  type DatabaseError,
  ForeignKeyViolation,
  NotNullViolation,
  UnfitValue,
  UniqueViolation,
  unavailable,
  type ViolationDetails
} from "../../errors.js"

/** Reads the detail `Key (user_id, "Slug")=(1, a) already exists.` An index on an expression names no column. */
const keyOf = ({ table, detail }: Partial<ServerError>): ViolationDetails => ({
  table,
  columns: (/^[^(]*\(([^()]*)\)=/.exec(detail ?? "")?.[1]?.split(", ") ?? []).map((name) =>
    name.replace(/^"|"$/g, "").replaceAll('""', '"')
  )
})

/**
 * Lost connections (08), exhausted resources (533) and shutdowns (57P). A server gives 08P01 for a statement with the
 * wrong number of values, and names its routine. A pooler gives that code for all its own troubles, and names none.
 */
export const isServerOutage = ({ code = "", routine }: Partial<ServerError>): boolean =>
  code === "08P01" ? routine === undefined : /^(08|533|57P)/.test(code)

export const isReadOnlyRefusal = ({ code }: Partial<ServerError>): boolean => code === "25006"

export const lostConnection = (cause: unknown): SqlError => unavailable("The database is unavailable.", cause)

/** The server's routines that read a number or narrow it for a column. An overflow in any other is the program's. */
const storesNumber = /^(pg_strtoint|scanint8|int8in|int8[24]|i4toi2|float[48]in|apply_typmod)/

const unfitValue = (error: Partial<ServerError>, message: string): UnfitValue | undefined => {
  const { code, routine = "", table, constraint = "" } = error
  const unfit = (reason: string, column?: string) => new UnfitValue(error, message, reason, column)
  const length = /\((\d+)\)/.exec(message)?.[1]
  if (code === "22001") return unfit(length === undefined ? "is too long" : `is over ${length} characters`)
  if (code === "54000" && /^(index_form_tuple|_bt_check_third_page)/.test(routine))
    return unfit("is too long for its index")
  if (code === "22003" && storesNumber.test(routine)) return unfit("is out of range")
  if (code !== "23514" || constraint === "") return undefined
  // A column's check is named table_column_check unless it was given a name.
  const column = constraint.startsWith(`${table}_`)
    ? /^_(.+)_check\d*$/.exec(constraint.slice(table?.length))?.[1]
    : undefined
  return unfit("is not allowed", column)
}

/** For an error that leaves the connection in working order. */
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
    case "40001":
    case "40P01":
      return new Conflict({ message, cause })
    default:
      return unfitValue(error, message) ?? new SqlError({ message, cause })
  }
}

const advice: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /altnames|ALTNAME/,
    "Write the host name that the certificate is for, or add uselibpqcompat=true&sslmode=verify-ca&sslrootcert=FILE to the URL."
  ],
  [
    /self.signed|unable to (verify|get)|CERT/,
    "Add sslrootcert=FILE to the URL, with your provider's CA certificate. To encrypt without checking the server, write sslmode=no-verify."
  ],
  [/does not support SSL/, "Turn on TLS in the server, or write sslmode=disable in the URL."],
  [/no encryption|SSL off|SSL required|SSL\/TLS required|insecure/i, "Add sslmode=verify-full to the URL."],
  [/unsupported startup parameter/, "The pooler refuses it. Take it out of the URL, and set it with ALTER ROLE … SET."]
]

/** Why a connection could not be made, and what to write instead where that is known. */
export const explainRefusal = (cause: unknown): string => {
  const { message, code = "" } = cause as Partial<ServerError>
  const reason = message || code || String(cause)
  const remedy = advice.find(([pattern]) => pattern.test(`${reason} ${code}`))?.[1]
  return remedy === undefined ? reason : `${reason.replace(/\.$/, "")}. ${remedy}`
}
