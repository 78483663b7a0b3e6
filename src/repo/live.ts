import { createHash } from "node:crypto"
import { Effect, Stream } from "effect"
import type { Params } from "../database/internal.js"
import { planIn } from "./builder.js"
import type { Compiler, Values } from "./compiler.js"
import type { RepoError } from "./errors.js"
import type { Snapshot } from "./feed.js"
import type { LiveQuery } from "./feeds.js"
import { fetch, type Reader } from "./fetch.js"
import type { Tuple } from "./hydrate.js"
import type { Plan } from "./plan.js"
import type { Source } from "./Query.js"
import { type RowSelect, type Select, selectRows } from "./select.js"
import { operation, Repo } from "./service.js"
import type { Session } from "./session.js"
import { announceChange } from "./topics.js"

/** A model, or the name of a table. */
type TableRef = string | { readonly table: string }

const nameOf = (table: TableRef): string => (typeof table === "string" ? table : table.table)

/** JSON that keeps apart the values that JSON alone would confuse or refuse. */
const exactJson = (value: unknown): string =>
  JSON.stringify(value, (_name, item: unknown) =>
    typeof item === "bigint" || (typeof item === "number" && !Number.isFinite(item))
      ? { [typeof item]: `${item}` }
      : item
  )

const selectLive = (compiler: Compiler, plan: Plan): RowSelect & { readonly tables: ReadonlyArray<string> } => ({
  ...selectRows(compiler, plan),
  tables: [...compiler.tables]
})

/** A subscriber that changes its `Date` later must not change the query that it shares with others. */
const copied = (value: unknown): unknown =>
  value instanceof Date ? new Date(value) : Array.isArray(value) ? value.map(copied) : value

const paramsOf = (select: Select, values: Values): ReadonlyArray<Params> => [
  select.bind(values),
  ...select.loads.flatMap((load) => paramsOf(load, values))
]

/** Gives rows that hold their stored values. Unlike decoded ones, which may be hidden or opaque, these can be compared. */
const undecoded = <S extends RowSelect>(select: S): S => ({
  ...select,
  read: (tuple) => ({ "": select.shown.map((at) => tuple[at]) }),
  loads: select.loads.map(undecoded)
})

/** Runs the statements once, and reads their results twice: for the rows, and for their digest. */
const snapshot = ({ engine }: Session, compiled: RowSelect, values: Values): Effect.Effect<Snapshot, RepoError> =>
  Effect.gen(function* () {
    const results: Array<ReadonlyArray<Tuple>> = []
    const recording: Reader = {
      values: (text, params) => Effect.tap(engine.values(text, params), (tuples) => results.push(tuples))
    }
    const replaying: Reader = { values: () => Effect.sync(() => results.shift() ?? []) }
    const rows = yield* fetch(recording, { compiled, values })
    const stored = yield* fetch(replaying, { compiled: undecoded(compiled), values })
    return { rows, digest: createHash("sha256").update(exactJson(stored)).digest("base64") }
  })

const liveQuery = (session: Session, plan: Plan, others: ReadonlyArray<string>): LiveQuery => {
  const { shape, compiled, values: given } = session.prepare(selectLive, plan)
  const values = given.map(copied)
  return {
    key: shape + exactJson([others, paramsOf(compiled, values)]),
    tables: [...compiled.tables, ...others],
    // A write between two of the statements can leave a row without its required relation. The next try is past it.
    run: Effect.retry(snapshot(session, compiled, values), { times: 2, while: ({ _tag }) => _tag === "InvalidRow" })
  }
}

/**
 * A query's rows: now, and again whenever a committed write, by any process, changes them. Subscribers to equal
 * queries share one run and its rows. The stream outlasts an outage of the database, and fails on any other error.
 */
export const live = <A>(
  query: Source<unknown, unknown, A>,
  options: {
    /** More tables to follow: those that the query reads through a raw fragment or a view. */
    readonly tables?: ReadonlyArray<TableRef> | undefined
  } = {}
): Stream.Stream<ReadonlyArray<A>, RepoError, Repo> =>
  Stream.unwrap(
    Effect.flatMap(Repo, ({ feeds }) =>
      operation<Stream.Stream<ReadonlyArray<A>, RepoError>>((session) =>
        Effect.succeed(feeds(liveQuery(session, planIn(query), options.tables?.map(nameOf) ?? [])))
      )
    )
  )

/** Tells live queries that raw SQL has changed some tables. Inside a transaction, it takes effect on commit. */
export const announce = (...tables: ReadonlyArray<TableRef>): Effect.Effect<void, never, Repo> =>
  Effect.flatMap(Repo, ({ session }) =>
    Effect.forEach(tables, (table) => announceChange(session.engine, nameOf(table), true), { discard: true })
  )
