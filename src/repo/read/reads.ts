import { Array as Arr, Chunk, Effect, Option, Stream } from "effect"
import { type Select, selectAggregate, selectColumn, selectCount, selectExists, selectRows } from "../compile/select.js"
import type { Outcome } from "../errors.js"
import { attempt, type RepoError, RowNotFound, shortened } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import type { Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import { type Aggregate, equals, Parameter, type Plan, seal } from "../query/plan.js"
import type { RepoState } from "../state.js"
import { fetch, hydrate } from "./fetch.js"

export const rowsOf = (state: RepoState, plan: Plan): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
  attempt(() => fetch(state.engine, state.prepare(selectRows, plan)))

export const countOf = (state: RepoState, plan: Plan): Effect.Effect<number, RepoError> =>
  Effect.map(fetch(state.engine, state.prepare(selectCount, plan)), ([count = 0]) => count)

export const notFound = ({ model, key }: Table, value?: unknown): RowNotFound =>
  new RowNotFound({ model, key: value === undefined || key.codec.hidden ? undefined : shortened(String(value)) })

export const onlyFirst = (plan: Plan): Plan => (plan.limit?.value === 0 ? plan : { ...plan, limit: new Parameter(1) })

/** Finding a model's row by its key is the commonest read, so it skips even the search for its shape. */
const finders = new WeakMap<RepoState, WeakMap<object, Select>>()

const byKey = (state: RepoState, source: object, key: unknown): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> => {
  const finder = finders.get(state)?.get(source)
  if (finder !== undefined) {
    // The SQLite client gives one row sooner as an object than as a list. A model's own select loads no relation.
    return Effect.flatMap(state.engine.rows(finder.text, finder.bind([key])), ([row]) =>
      attempt(() => Effect.succeed(row === undefined ? [] : [finder.read(Object.values(row))]))
    )
  }
  const plan = planIn(source)
  const prepared = state.prepare(selectRows, seal(plan, equals(plan.table.key.field, key)))
  if ("query" in source) finders.set(state, (finders.get(state) ?? new WeakMap()).set(source, prepared.compiled))
  return fetch(state.engine, prepared)
}

export const find = (state: RepoState, source: object, key: unknown): Outcome =>
  Effect.map(byKey(state, source, key), Arr.head)

export const findOrFail = (state: RepoState, source: object, key: unknown): Outcome<unknown, RowNotFound> =>
  Effect.flatMap(byKey(state, source, key), ([row]) =>
    row === undefined ? notFound(planIn(source).table, key) : Effect.succeed(row)
  )

export const all = (state: RepoState, query: unknown): Outcome => rowsOf(state, planIn(query))

export const first = (state: RepoState, query: unknown): Outcome<Option.Option<AnyRow>> =>
  Effect.map(rowsOf(state, onlyFirst(planIn(query))), Arr.head)

export const firstOrFail = (state: RepoState, query: unknown): Outcome<unknown, RowNotFound> =>
  Effect.flatMap(first(state, query), (row) =>
    Option.isSome(row) ? Effect.succeed(row.value) : notFound(planIn(query).table)
  )

export const pluck = (state: RepoState, query: unknown, column: string): Outcome =>
  fetch(state.engine, state.prepare(selectColumn, planIn(query), column))

export const value = (state: RepoState, query: unknown, column: string): Outcome =>
  Effect.map(fetch(state.engine, state.prepare(selectColumn, onlyFirst(planIn(query)), column)), Arr.head)

export const count = (state: RepoState, query: unknown): Outcome => countOf(state, planIn(query))

export const exists = (state: RepoState, query: unknown): Outcome =>
  Effect.map(fetch(state.engine, state.prepare(selectExists, planIn(query))), ([is]) => is)

export const aggregate =
  (name: Aggregate) =>
  (state: RepoState, query: unknown, column: string): Outcome =>
    Effect.map(fetch(state.engine, state.prepare(selectAggregate, planIn(query), name, column)), ([result]) =>
      name === "sum" ? result : Option.fromNullable(result)
    )

export const stream = (state: RepoState, query: unknown): Outcome<Stream.Stream<unknown, RepoError>> => {
  const { engine } = state
  const { compiled, values } = state.prepare(selectRows, planIn(query))
  const records = engine.sql.unsafe<AnyRow>(compiled.text, compiled.bind(values)).stream
  return Effect.succeed(
    Stream.mapChunksEffect(records, (page) =>
      Effect.map(hydrate(engine, compiled, values, Arr.fromIterable(page).map(Object.values)), Chunk.unsafeFromArray)
    )
  )
}
