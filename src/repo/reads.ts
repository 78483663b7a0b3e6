import { Array as Arr, Chunk, Effect, Option, Stream } from "effect"
import { planIn } from "./builder.js"
import { type RepoError, RowNotFound, shortened } from "./errors.js"
import { attempt, fetch, hydrate } from "./fetch.js"
import type { Key } from "./Model.js"
import { type Aggregate, equals, type Plan, Slot, seal } from "./plan.js"
import type { Amount, Definition, Numeric, Source } from "./Query.js"
import type { AnyRow } from "./rows.js"
import { type Select, selectAggregate, selectColumn, selectCount, selectExists, selectRows } from "./select.js"
import { type Operation, operation, type Repo } from "./service.js"
import type { Session } from "./session.js"
import type { Table } from "./table.js"

type Rows<A> = Source<unknown, unknown, A>
type Columns<C> = Source<unknown, C>

/** @internal */
export const rowsOf = (session: Session, plan: Plan): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
  attempt(() => fetch(session.engine, session.prepare(selectRows, plan)))

/** @internal */
export const countOf = (session: Session, plan: Plan): Effect.Effect<number, RepoError> =>
  Effect.map(fetch(session.engine, session.prepare(selectCount, plan)), ([count = 0]) => count)

/** @internal */
export const notFound = ({ model, key }: Table, value?: unknown): RowNotFound =>
  new RowNotFound({ model, key: value === undefined || key.codec.hidden ? undefined : shortened(String(value)) })

/** @internal */
export const onlyFirst = (plan: Plan): Plan => (plan.limit?.value === 0 ? plan : { ...plan, limit: new Slot(1) })

/** Finding a model's row by its key is the commonest read, so it skips even the search for its shape. */
const finders = new WeakMap<Session, WeakMap<object, Select>>()

const byKey = (session: Session, source: object, key: unknown): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> => {
  const finder = finders.get(session)?.get(source)
  if (finder !== undefined) {
    // The SQLite client gives one row sooner as an object than as a list. A model's own select loads no relation.
    return Effect.flatMap(session.engine.rows(finder.text, finder.bind([key])), ([row]) =>
      attempt(() => Effect.succeed(row === undefined ? [] : [finder.read(Object.values(row))]))
    )
  }
  const plan = planIn(source)
  const prepared = session.prepare(selectRows, seal(plan, equals(plan.table.key.field, key)))
  if ("query" in source) finders.set(session, (finders.get(session) ?? new WeakMap()).set(source, prepared.compiled))
  return fetch(session.engine, prepared)
}

/** The row of a model, or of a query, that has a primary key. */
export const find = <D extends Definition, A>(
  source: Source<D, unknown, A>,
  key: Key<D>
): Operation<Option.Option<A>> => operation((session) => Effect.map(byKey(session, source, key), Arr.head))

export const findOrFail = <D extends Definition, A>(
  source: Source<D, unknown, A>,
  key: Key<D>
): Operation<A, RowNotFound> =>
  operation((session) =>
    Effect.flatMap(byKey(session, source, key), ([row]) =>
      row === undefined ? notFound(planIn(source).table, key) : Effect.succeed(row)
    )
  )

export const all = <A>(query: Rows<A>): Operation<ReadonlyArray<A>> =>
  operation((session) => rowsOf(session, planIn(query)))

export const first = <A>(query: Rows<A>): Operation<Option.Option<A>> =>
  operation((session) => Effect.map(rowsOf(session, onlyFirst(planIn(query))), Arr.head))

export const firstOrFail = <A>(query: Rows<A>): Operation<A, RowNotFound> =>
  Effect.flatMap(first(query), (row) =>
    Option.isSome(row) ? Effect.succeed(row.value) : notFound(planIn(query).table)
  )

/** One column of every row. */
export const pluck = <C, K extends keyof C & string>(query: Columns<C>, column: K): Operation<ReadonlyArray<C[K]>> =>
  operation((session) => fetch(session.engine, session.prepare(selectColumn, planIn(query), column)))

/** One column of the first row. */
export const value = <C, K extends keyof C & string>(query: Columns<C>, column: K): Operation<Option.Option<C[K]>> =>
  operation((session) =>
    Effect.map(fetch(session.engine, session.prepare(selectColumn, onlyFirst(planIn(query)), column)), Arr.head)
  )

/** The number of rows that `all` would give. */
export const count = (query: Rows<unknown>): Operation<number> =>
  operation((session) => countOf(session, planIn(query)))

export const exists = (query: Rows<unknown>): Operation<boolean> =>
  operation((session) => Effect.map(fetch(session.engine, session.prepare(selectExists, planIn(query))), ([is]) => is))

const aggregated = <A>(query: unknown, aggregate: Aggregate, column: string): Operation<A> =>
  operation((session) =>
    Effect.map(fetch(session.engine, session.prepare(selectAggregate, planIn(query), aggregate, column)), ([result]) =>
      aggregate === "sum" ? result : Option.fromNullable(result)
    )
  )

/** Zero when there are no values. Exact for bigints and decimals. */
export const sum = <C, K extends Numeric<C>>(query: Columns<C>, column: K): Operation<Amount<C[K]>> =>
  aggregated(query, "sum", column)

export const avg = <C>(query: Columns<C>, column: Numeric<C>): Operation<Option.Option<number>> =>
  aggregated(query, "avg", column)

export const min = <C, K extends keyof C & string>(
  query: Columns<C>,
  column: K
): Operation<Option.Option<NonNullable<C[K]>>> => aggregated(query, "min", column)

export const max = <C, K extends keyof C & string>(
  query: Columns<C>,
  column: K
): Operation<Option.Option<NonNullable<C[K]>>> => aggregated(query, "max", column)

/** The rows as they were when the stream started, 500 in memory at a time. Relations are loaded for each 500. */
export const stream = <A>(query: Rows<A>): Stream.Stream<A, RepoError, Repo> =>
  Stream.unwrap(
    operation<Stream.Stream<A, RepoError>>((session) => {
      const { engine } = session
      const { compiled, values } = session.prepare(selectRows, planIn(query))
      const records = engine.sql.unsafe<AnyRow>(compiled.text, compiled.bind(values)).stream
      return Effect.succeed(
        Stream.mapChunksEffect(records, (page) =>
          Effect.map(
            hydrate(engine, compiled, values, Arr.fromIterable(page).map(Object.values)),
            Chunk.unsafeFromArray
          )
        )
      )
    })
  )
