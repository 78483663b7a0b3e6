import { SqlError } from "@effect/sql/SqlError"
import { Data, Predicate } from "effect"

/** What the database tells about a broken constraint. It never holds the values, which may be secret. */
export interface ViolationDetails {
  readonly table: string | undefined
  /** Column names as stored. Empty where the database does not tell them. */
  readonly columns: ReadonlyArray<string>
  /** The model's names for those columns, when `Repo` was writing their values. */
  readonly fields?: ReadonlyArray<string>
}

const where = ({ table, columns: stored, fields: columns = stored }: ViolationDetails): string =>
  table === undefined ? "" : ` in ${table}${columns.length === 0 ? "" : ` (${columns.join(", ")})`}`

/** A write would repeat a value in a unique index or primary key. Answered with 409. */
export class UniqueViolation extends Data.TaggedError("UniqueViolation")<ViolationDetails> {
  readonly httpStatus: number = 409

  override get message(): string {
    return `A row with the same value already exists${where(this)}.`
  }
}

/** A write refers to a missing row, or removes a row that others refer to. Answered with 409. */
export class ForeignKeyViolation extends Data.TaggedError("ForeignKeyViolation")<ViolationDetails> {
  readonly httpStatus: number = 409

  override get message(): string {
    return `A foreign key would refer to a missing row${where(this)}.`
  }
}

/** A write leaves a required column empty. */
export class NotNullViolation extends Data.TaggedError("NotNullViolation")<ViolationDetails> {
  override get message(): string {
    return `A required value is missing${where(this)}.`
  }
}

/**
 * A value is too long or too large for its column, or fails its check. It keeps the tag `SqlError`, which programs
 * catch, and is answered with 422. The database's own message may quote SQL, so a client is given another.
 */
export class UnfitValue extends SqlError {
  readonly httpStatus: number = 422

  constructor(
    cause: unknown,
    message: string,
    /** Completes "The value …", as "is over 255 characters" does. */
    readonly reason: string,
    /** Undefined where the database does not tell it. */
    readonly column: string | undefined
  ) {
    super({ message, cause })
  }

  get httpMessage(): string {
    return `${this.column === undefined ? "A value" : `The value of ${this.column}`} ${this.reason}.`
  }
}

export type Violation = UniqueViolation | ForeignKeyViolation | NotNullViolation

/** Every way that a statement or a transaction can fail. */
export type DatabaseError = SqlError | Violation

const isViolation = (error: unknown): error is Violation =>
  error instanceof UniqueViolation || error instanceof ForeignKeyViolation || error instanceof NotNullViolation

/** `SqlClient` promises `SqlError` alone, so a violation travels through it as the cause. */
export const toSqlError = (error: DatabaseError): SqlError =>
  error._tag === "SqlError"
    ? error
    : Object.assign(
        new SqlError({ message: error.message, cause: error }),
        "httpStatus" in error && { httpStatus: error.httpStatus }
      )

export const fromSqlError = <E>(error: E): E | Violation =>
  error instanceof SqlError && isViolation(error.cause) ? error.cause : error

/** The database cannot take the work now, but may later: a request that meets this is answered with 503. */
export const unavailable = (message: string, cause?: unknown): SqlError =>
  Object.assign(new SqlError({ message, cause }), { httpStatus: 503 })

export const isOutage = (error: unknown): boolean =>
  Predicate.hasProperty(error, "httpStatus") && error.httpStatus === 503

export const givenBack = (): SqlError =>
  new SqlError({ message: "A statement came after its transaction or reserved connection had ended." })

const readOnly = "The database is read-only, as a standby is during a failover."

export const demoted = (cause?: unknown): SqlError => unavailable(readOnly, cause)

export const isReadOnlyOutage = (error: unknown): boolean => error instanceof SqlError && error.message === readOnly

/** PostgreSQL gave a transaction up because of another one. It keeps the tag `SqlError`, which programs catch. */
export class Conflict extends SqlError {}

const maxCauses = 8

/**
 * Whether an error is, or was caused by, a deadlock or a serialisation failure. Nothing of that transaction was kept,
 * and running it again may well succeed.
 */
export const isConflict = (error: unknown): boolean => {
  let cause = error
  for (let depth = 0; depth < maxCauses && Predicate.hasProperty(cause, "cause"); depth++) {
    if (cause instanceof Conflict) return true
    cause = cause.cause
  }
  return false
}
