import { randomUUID } from "node:crypto"
import type { SqlError } from "@effect/sql/SqlError"
import { Chunk, Effect, Option, type Scope, Stream } from "effect"
import type { Dialect, Params, Row, Run } from "../driver.js"
import { type DatabaseError, toSqlError } from "../errors.js"

const pageSize = 500

/** The connection that a stream reads from, and whether its cursor must outlive a transaction. */
export type Pinned = Effect.Effect<{ readonly run: Run; readonly withHold: boolean }, DatabaseError, Scope.Scope>

/** Streams a query's rows a page at a time. Other statements can run between the pages. */
export const streamRows = (
  dialect: Dialect,
  pinned: Pinned,
  text: string,
  params: Params
): Stream.Stream<Row, SqlError> =>
  Effect.gen(function* () {
    const { run, withHold } = yield* pinned
    // Random, so that a statement which strays onto another connection can never find somebody else's rows.
    const cursor = dialect.cursor(`keelson_cursor_${randomUUID().replaceAll("-", "")}`, text, pageSize, withHold)
    const close = Effect.ignore(Effect.suspend(() => run("raw", cursor.close, [])))
    yield* Effect.acquireRelease(
      Effect.suspend(() => run("raw", cursor.open, params)),
      () => close
    )
    return Stream.paginateChunkEffect(0, (index) =>
      Effect.map(
        Effect.suspend(() => run("rows", ...cursor.page(index))),
        (rows) => [Chunk.unsafeFromArray(rows), rows.length < pageSize ? Option.none() : Option.some(index + 1)]
      )
    )
  }).pipe(Stream.unwrapScoped, Stream.mapError(toSqlError))
