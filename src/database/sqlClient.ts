import * as Reactivity from "@effect/experimental/Reactivity"
import * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import type { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import { Chunk, Effect, Option, type Scope, Stream } from "effect"
import type { Dialect, Driver, Params, Row, Run } from "./driver.js"
import { toSqlError } from "./errors.js"
import { frameOf } from "./frames.js"
import { hold } from "./hold.js"
import type { Transactions } from "./transactions.js"

const pageSize = 500
const longList = 1000
const endsWithIn = /\b(not\s+)?in\s*$/i
let cursors = 0

/** Binds a long `IN ${sql.in(values)}` as one parameter, which keeps it clear of the limit on parameters. */
const withLongLists = (compiler: Statement.Compiler, dialect: Dialect): Statement.Compiler => {
  const isLong = (segment: Statement.Segment): segment is Statement.ArrayHelper =>
    segment._tag === "ArrayHelper" && segment.value.length > longList
  const rewrite = (segments: ReadonlyArray<Statement.Segment>): ReadonlyArray<Statement.Segment> => {
    const result: Array<Statement.Segment> = []
    for (const segment of segments) {
      const before = result.at(-1)
      const match = isLong(segment) && before?._tag === "Literal" ? endsWithIn.exec(before.value) : null
      if (match === null || !isLong(segment)) {
        result.push(segment)
        continue
      }
      const [open, close = ""] = dialect.inList("\0", match[1] !== undefined).split("\0")
      result.splice(
        -1,
        1,
        { ...before, _tag: "Literal", value: match.input.slice(0, match.index) + open },
        { _tag: "Parameter", value: dialect.list(segment.value) },
        { _tag: "Literal", value: close }
      )
    }
    return result
  }
  const wrapped: Statement.Compiler = {
    dialect: compiler.dialect,
    compile: (statement, withoutTransform) =>
      compiler.compile(
        statement.segments.some(isLong)
          ? Object.assign(Statement.unsafeFragment(""), { segments: rewrite(statement.segments) })
          : statement,
        withoutTransform
      ),
    get withoutTransform() {
      return wrapped
    }
  }
  return wrapped
}

/** Streams a query's rows a page at a time. Other statements can run between the pages. */
const streamRows = (
  dialect: Dialect,
  pinned: Effect.Effect<Run, SqlError, Scope.Scope>,
  text: string,
  params: Params
): Stream.Stream<Row, SqlError> =>
  Effect.gen(function* () {
    const run = yield* pinned
    const cursor = dialect.cursor(`keelson_cursor_${++cursors}`, text, pageSize)
    yield* Effect.acquireRelease(run("raw", cursor.open, params), () => Effect.ignore(run("raw", cursor.close, [])))
    return Stream.paginateChunkEffect(0, (index) =>
      Effect.map(run("rows", ...cursor.page(index)), (rows) => [
        Chunk.unsafeFromArray(rows),
        rows.length < pageSize ? Option.none() : Option.some(index + 1)
      ])
    )
  }).pipe(Stream.unwrapScoped, Stream.mapError(toSqlError))

/** An @effect/sql client whose statements and `withTransaction` go through our transactions. */
export const makeSqlClient = (driver: Driver, transactions: Transactions): Effect.Effect<SqlClient.SqlClient> => {
  const connection = (run: Run, pinned: Driver["pinned"]): Connection => {
    const execute: Connection["execute"] = (text, params) => Effect.mapError(run("rows", text, params), toSqlError)
    return {
      execute,
      executeUnprepared: execute,
      executeRaw: (text, params) => Effect.mapError(run("raw", text, params), toSqlError),
      executeValues: (text, params) => Effect.mapError(run("values", text, params), toSqlError),
      executeStream: (text, params) => streamRows(driver.dialect, pinned, text, params)
    }
  }
  const pinned: Driver["pinned"] = Effect.withFiberRuntime((fiber) =>
    frameOf(fiber, driver) === undefined ? driver.pinned : Effect.succeed(transactions.run)
  )
  const withTransaction: SqlClient.SqlClient["withTransaction"] = (effect) =>
    transactions.transaction(effect, toSqlError)

  return Effect.flatMap(Reactivity.make, (reactivity) =>
    SqlClient.make({
      acquirer: Effect.succeed(connection(transactions.run, pinned)),
      transactionAcquirer: Effect.map(hold<Run, SqlError>(driver.session), (run) =>
        connection(run, Effect.succeed(run))
      ),
      compiler: withLongLists(driver.compiler, driver.dialect),
      spanAttributes: [["db.system.name", driver.dialect.name]]
    }).pipe(
      Effect.provideService(Reactivity.Reactivity, reactivity),
      Effect.map((client) => Object.assign(client, { withTransaction }))
    )
  )
}
