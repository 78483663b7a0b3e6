import type { SqlError } from "@effect/sql/SqlError"
import { Array as Arrays, Effect, type Scope } from "effect"
import { Database } from "../../../database/Database.js"
import type { DatabaseError, Engine } from "../../../database/internal.js"
import { afterCommit, ensureFormat, type Transaction, transactionOf } from "../../../database/internal.js"
import type { BroadcastDriver, Envelope } from "../../BroadcastDriver.js"
import type { BroadcastDialect } from "../../dialects/dialect.js"
import { postgres } from "../../dialects/postgres.js"
import { sqlite } from "../../dialects/sqlite.js"
import { unavailable } from "../../errors.js"
import { tail } from "../tail.js"
import { makeReader, signal } from "./reader.js"

type Append = (envelopes: ReadonlyArray<Envelope>) => Effect.Effect<unknown, DatabaseError>

const rowsPerStatement = 50

const makeAppend = (engine: Engine, dialect: BroadcastDialect, retention: number): Append => {
  const statements = Arrays.makeBy(rowsPerStatement, (last) =>
    dialect.append(Arrays.makeBy(last + 1, (row) => `($${row * 3 + 1}, $${row * 3 + 2}, $${row * 3 + 3})`).join())
  )
  const insert = (rows: ReadonlyArray<Envelope>): Effect.Effect<unknown, DatabaseError> =>
    engine.enqueue(
      statements[rows.length - 1] ?? "",
      rows.flatMap(({ channel, event, json }) => [channel, event, json])
    )

  // One more row is kept, because resuming from an id needs the row of that id.
  const prune = afterCommit(engine.execute(dialect.prune(retention + 1)))
  const pruneEvery = Math.min(1000, Math.ceil(retention / 10))
  // The first append prunes, or processes that each send a few messages never would.
  let untilPrune = 0

  const notify = engine.notify(signal)

  return (envelopes) => {
    const inserted =
      envelopes.length <= rowsPerStatement
        ? insert(envelopes)
        : Effect.forEach(Arrays.chunksOf(envelopes, rowsPerStatement), insert)
    return Effect.flatMap(inserted, () => {
      untilPrune -= envelopes.length
      if (untilPrune > 0) return notify
      untilPrune = pruneEvery
      return Effect.zipRight(notify, prune)
    })
  }
}

/**
 * A transaction's messages are appended together, as its last act. It then holds all its locks, so transactions that
 * wrote the same row have their messages in the order of those writes.
 */
const atCommit = (append: Append): ((transaction: Transaction, envelopes: ReadonlyArray<Envelope>) => void) => {
  const batches = new WeakMap<Transaction, Array<Envelope>>()
  const gather = (outermost: Transaction, envelopes: ReadonlyArray<Envelope>): void => {
    const batch = batches.get(outermost) ?? []
    for (const envelope of envelopes) batch.push(envelope)
    batches.set(outermost, batch)
    const flush = Effect.suspend(() => {
      batches.delete(outermost)
      return append(batch)
    })
    outermost.beforeCommit.add(flush, batch)
  }
  return (transaction, envelopes) => {
    let outermost = transaction
    while (outermost.parent !== undefined) outermost = outermost.parent
    // Gathering is itself a hook, so that a savepoint which rolls back takes its messages with it.
    transaction.beforeCommit.add(Effect.sync(() => gather(outermost, envelopes)))
  }
}

export const databaseDriver = (retention: number): Effect.Effect<BroadcastDriver, SqlError, Database | Scope.Scope> =>
  Effect.gen(function* () {
    const { engine } = yield* Database
    const dialect = engine.pick({ sqlite, postgres })
    yield* ensureFormat(engine, "broadcast", dialect.formats)
    const append = makeAppend(engine, dialect, retention)
    const defer = atCommit(append)
    const orUnavailable = Effect.mapError(unavailable("the database cannot be written"))

    return {
      ...(yield* tail(makeReader(engine, dialect))),
      transactional: true,
      publish: (envelopes) =>
        Effect.withFiberRuntime((fiber) => {
          const transaction = transactionOf(fiber)
          if (transaction !== undefined) return Effect.succeed(defer(transaction, envelopes))
          const appended = append(envelopes)
          return Effect.asVoid(
            orUnavailable(envelopes.length > rowsPerStatement ? engine.transaction(appended) : appended)
          )
        })
    }
  })
