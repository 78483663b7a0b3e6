// The pages that Repo gives, as types and as Schemas.
import { Schema } from "effect"

export interface Counted<A> {
  readonly data: ReadonlyArray<A>
  /** The number of rows without the limit and the offset. */
  readonly total: number
}

export interface Page<A> extends Counted<A> {
  readonly page: number
  readonly perPage: number
  /** At least 1. */
  readonly lastPage: number
}

export interface CursorPage<A> {
  readonly data: ReadonlyArray<A>
  /** Null on the last page, so that a page can be sent as JSON as it is. */
  readonly nextCursor: string | null
}

/** The Schema of what `allWithTotal` gives, for rows of a Schema. */
export const Counted = <A, I, R>(row: Schema.Schema<A, I, R>): Schema.Schema<Counted<A>, Counted<I>, R> =>
  Schema.Struct({ data: Schema.Array(row), total: Schema.Int })

/** The Schema of what `paginate` gives, for rows of a Schema. */
export const Page = <A, I, R>(row: Schema.Schema<A, I, R>): Schema.Schema<Page<A>, Page<I>, R> =>
  Schema.Struct({
    data: Schema.Array(row),
    total: Schema.Int,
    page: Schema.Int,
    perPage: Schema.Int,
    lastPage: Schema.Int
  })

/** The Schema of what `cursorPaginate` gives, for rows of a Schema. */
export const CursorPage = <A, I, R>(row: Schema.Schema<A, I, R>): Schema.Schema<CursorPage<A>, CursorPage<I>, R> =>
  Schema.Struct({ data: Schema.Array(row), nextCursor: Schema.NullOr(Schema.String) })
