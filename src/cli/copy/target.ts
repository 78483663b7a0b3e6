// The target ends whole or empty. Migrations commit one by one, so a table marks it as unfinished until the transaction
// that copies the rows commits. A failure drops what was made, and after a kill the next copy does.
import { randomUUID } from "node:crypto"
import { Effect } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { dialectOf, type SchemaObject, unfinishedCopyTable } from "../../migrations/internal.js"
import { type CommandError, refusal } from "../errors.js"
import { printAside } from "../output.js"

interface Mark {
  readonly token: string
  /** JSON: the extensions, types and functions that the target had before the copy. */
  readonly original: string
}

/** Inside a transaction: waits for any other copy's, and reads the mark. */
const lockMark = (target: Engine): Effect.Effect<Mark | undefined, DatabaseError> =>
  Effect.gen(function* () {
    yield* target.lock(unfinishedCopyTable)
    if (!(yield* dialectOf(target).hasTable(unfinishedCopyTable))) return undefined
    return (yield* target.rows<Mark>(`SELECT token, original FROM ${unfinishedCopyTable}`))[0]
  })

const dropWhatWasMade = (target: Engine, mark: Mark): Effect.Effect<unknown, DatabaseError> => {
  const dialect = dialectOf(target)
  const original: ReadonlyArray<SchemaObject> = JSON.parse(mark.original)
  const isNew = (object: SchemaObject): boolean =>
    !original.some(({ type, name }) => type === object.type && name === object.name)
  return Effect.flatMap(dialect.objects, (all) => dialect.dropObjects(all.filter(isNew)))
}

const mark = (target: Engine, token: string): Effect.Effect<void, DatabaseError | CommandError> =>
  Effect.gen(function* () {
    const dialect = dialectOf(target)
    const earlier = yield* lockMark(target)
    if (earlier !== undefined) yield* dropWhatWasMade(target, earlier)
    const table = (yield* dialect.tables).find(({ kind }) => kind === "table")
    if (table !== undefined) {
      return yield* refusal(`The target is not empty: it has the table ${table.name}. Give --to a new database.`)
    }
    const original = JSON.stringify(yield* dialect.objects)
    yield* target.execute(`CREATE TABLE ${unfinishedCopyTable} (token TEXT PRIMARY KEY, original TEXT NOT NULL)`)
    yield* target.execute(`INSERT INTO ${unfinishedCopyTable} VALUES ($1, $2)`, [token, original])
  }).pipe(target.transaction)

const undo = (target: Engine, token: string): Effect.Effect<void> =>
  lockMark(target).pipe(
    Effect.flatMap((mark) => (mark?.token === token ? dropWhatWasMade(target, mark) : Effect.void)),
    target.transaction,
    Effect.asVoid,
    Effect.catchAll(() => printAside("The target could not be emptied. The next db:copy will empty it."))
  )

/** Runs `prepare` on an empty target, and then `fill` in one transaction. */
export const wholeOrEmpty = <P, A, R>(
  target: Engine,
  prepare: Effect.Effect<P, unknown, R>,
  fill: (prepared: P) => Effect.Effect<A, unknown>
): Effect.Effect<A, unknown, R> =>
  Effect.suspend(() => {
    const token = randomUUID()
    const finish = (prepared: P) =>
      Effect.gen(function* () {
        if ((yield* lockMark(target))?.token !== token) return yield* refusal("Another db:copy has taken the target.")
        const result = yield* fill(prepared)
        yield* target.execute(`DROP TABLE ${unfinishedCopyTable}`)
        return result
      })
    return mark(target, token).pipe(
      Effect.zipRight(prepare),
      Effect.flatMap((prepared) => target.transaction(finish(prepared))),
      Effect.onError(() => undo(target, token))
    )
  })
