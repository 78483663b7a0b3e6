import { Data, Effect } from "effect"
import type { DatabaseError } from "../database/internal.js"

/** The row that was asked for does not exist. A request that meets this is answered with 404. */
export class RowNotFound extends Data.TaggedError("RowNotFound")<{
  readonly model: string
  /** Undefined when the row was not asked for by its key, or the key is hidden. */
  readonly key: string | undefined
}> {
  readonly httpStatus = 404

  override get message(): string {
    return `No ${this.model} was found${this.key === undefined ? "" : ` with the key ${this.key}`}.`
  }
}

/** A query names an unknown column or direction, or holds a value, page or cursor that it cannot use. */
export class InvalidQuery extends Data.TaggedError("InvalidQuery")<{
  readonly message: string
  /** 400 when the fault lies in what clients commonly send, and undefined when it lies in the program. */
  readonly httpStatus: 400 | undefined
}> {}

/** A field's Schema or column type refuses a value, so nothing was written. Answered with 422. */
export class InvalidValue extends Data.TaggedError("InvalidValue")<{
  readonly model: string
  readonly field: string
  readonly reason: string
}> {
  readonly httpStatus = 422

  override get message(): string {
    return `Cannot write ${this.model}.${this.field}: ${this.reason}.`
  }
}

/** A stored value does not fit its field. */
export class InvalidRow extends Data.TaggedError("InvalidRow")<{
  readonly table: string
  readonly column: string
  /** Undefined for an aggregate, and when the key is hidden. */
  readonly key: string | undefined
  readonly reason: string
}> {
  override get message(): string {
    const row = this.key === undefined ? "" : ` in the row with the key ${this.key}`
    return `Cannot read ${this.table}.${this.column}${row}: ${this.reason}. Correct the row or the model.`
  }
}

/** Every way that a call of `Repo` can fail, apart from `RowNotFound`. */
export type RepoError = DatabaseError | InvalidQuery | InvalidValue | InvalidRow

export const badInput = (message: string): InvalidQuery => new InvalidQuery({ message, httpStatus: 400 })

export const misuse = (message: string): InvalidQuery => new InvalidQuery({ message, httpStatus: undefined })

export const shortened = (text: string): string => (text.length > 200 ? `${text.slice(0, 200)}…` : text)

/** Quotes what may be a client's text in a message. */
export const quoted = (value: unknown): string =>
  typeof value === "string" ? JSON.stringify(shortened(value)) : typeof value === "number" ? `${value}` : typeof value

export const isInvalid = (error: unknown): error is InvalidQuery | InvalidValue | InvalidRow =>
  error instanceof InvalidQuery || error instanceof InvalidValue || error instanceof InvalidRow

/** Compiling, binding and reading are plain functions that throw, for speed. This makes their errors failures. */
export const attempt = <A, E, R>(body: () => Effect.Effect<A, E, R>): Effect.Effect<A, E | RepoError, R> => {
  try {
    return body()
  } catch (error) {
    if (isInvalid(error)) return Effect.fail(error)
    throw error
  }
}

/** What the stages give. The service gives it its type. */
export type Outcome<A = unknown, E = never> = Effect.Effect<A, RepoError | E>
