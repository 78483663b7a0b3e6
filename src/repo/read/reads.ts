import { Array as Arr, Chunk, Effect, Option, Stream } from "effect"
import type { Compiled } from "../compile/compiled.js"
import { selectAggregate, selectColumn, selectExists, selectRows } from "../compile/select.js"
import type { Select } from "../compile/statements.js"
import { attempt, type Outcome, type RepoError, type RowNotFound } from "../errors.js"
import { keyValues, notFound } from "../model/keys.js"
import type { AnyRow } from "../model/rows.js"
import { planIn } from "../query/builder.js"
import { type Aggregate, withKey } from "../query/plan.js"
import type { RepoState } from "../state.js"
import { countOf, fetch, hydrate, onlyFirst, rowsOf, withTuples } from "./fetch.js"

/** Finding a model's row by its key is the commonest read, so it skips even the search for its shape. */
const finders = new WeakMap<RepoState, WeakMap<object, Compiled<Select>>>()

/** `finish` is given the row, or undefined. */
const byKey = <A, E>(
  state: RepoState,
  source: object,
  key: unknown,
  finish: (row: AnyRow | undefined) => Effect.Effect<A, E>
): Outcome<A, E> => {
  const plan = planIn(source)
  const values = keyValues(plan.table, key)
  const finder = finders.get(state)?.get(source)
  if (finder !== undefined) {
    // A model's own select loads no relation.
    return finder.use((select) =>
      withTuples(state.engine, select, select.bind(values), ([tuple]) => finish(tuple && select.read(tuple)))
    )
  }
  const prepared = state.prepare(selectRows, withKey(plan, values))
  if ("query" in source) finders.set(state, (finders.get(state) ?? new WeakMap()).set(source, prepared.compiled))
  return Effect.flatMap(fetch(state.engine, prepared), ([row]) => finish(row))
}

export const find = (state: RepoState, source: object, key: unknown): Outcome =>
  byKey(state, source, key, (row) => Effect.succeed(Option.fromNullable(row)))

export const findOrFail = (state: RepoState, source: object, key: unknown): Outcome<unknown, RowNotFound> =>
  byKey(state, source, key, (row) => (row === undefined ? notFound(planIn(source).table, key) : Effect.succeed(row)))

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
  return compiled.use((select) => {
    const records = Stream.mapError(engine.sql.unsafe<AnyRow>(select.text, select.bind(values)).stream, select.explain)
    const rowsIn = (page: Chunk.Chunk<AnyRow>) =>
      attempt(() => hydrate(engine, select, values, Arr.fromIterable(page).map(Object.values)))
    return Effect.succeed(Stream.mapChunksEffect(records, (page) => Effect.map(rowsIn(page), Chunk.unsafeFromArray)))
  })
}
