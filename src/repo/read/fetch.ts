import { Effect } from "effect"
import type { DatabaseError, Engine, Params } from "../../database/internal.js"
import type { Statement, Values } from "../compile/compiler.js"
import { selectCount, selectRows } from "../compile/select.js"
import type { Tuple } from "../compile/selectList.js"
import type { KeyReaders, Load, Select } from "../compile/statements.js"
import { attempt, type Outcome, type RepoError } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import { Parameter, type Plan } from "../query/plan.js"
import type { Prepared, RepoState } from "../state.js"

export type Reader = Pick<Engine, "values">

interface Fetched {
  readonly tuples: ReadonlyArray<Tuple>
  readonly rows: ReadonlyArray<AnyRow>
}

/** Gives the result of a statement to `use`, which may throw. */
export const afterStatement = <A, B, E>(
  running: Effect.Effect<A, DatabaseError>,
  explain: Statement["explain"],
  use: (result: A) => Outcome<B, E>
): Outcome<B, E> =>
  Effect.matchEffect(running, {
    onFailure: (error) => Effect.fail(explain(error)),
    onSuccess: (result) => attempt(() => use(result))
  })

export const withTuples = <A, E>(
  engine: Reader,
  { text, explain }: Statement,
  params: Params,
  use: (tuples: ReadonlyArray<Tuple>) => Outcome<A, E>
): Outcome<A, E> => afterStatement(engine.values(text, params), explain, use)

/** The keys of some tuples as values that a `Map` can tell apart. A key that lacks a part is undefined. */
const identitiesOf = (readers: KeyReaders, tuples: ReadonlyArray<Tuple>): ReadonlyArray<unknown> => {
  const [only] = readers
  if (only !== undefined && readers.length === 1) return tuples.map((tuple) => only(tuple) ?? undefined)
  return tuples.map((tuple) => {
    const parts = readers.map((read) => read(tuple) ?? undefined)
    return parts.includes(undefined) ? undefined : JSON.stringify(parts.map(String))
  })
}

const distribute = (load: Load, parents: Fetched, related: Fetched): void => {
  const groups = new Map<unknown, Array<AnyRow | undefined>>()
  identitiesOf(load.relatedKey, related.tuples).forEach((key, index) => {
    const group = groups.get(key)
    if (group === undefined) groups.set(key, [related.rows[index]])
    else group.push(related.rows[index])
  })
  const keys = identitiesOf(load.parentKey, parents.tuples)
  parents.rows.forEach((parent, index) => {
    const group = keys[index] === undefined ? undefined : groups.get(keys[index])
    if (group === undefined && load.yields === "required") throw load.missing(parents.tuples[index] ?? [])
    if (load.yields === "many") parent[load.name] = group ?? []
    // The branches of a morphTo share their name, and each loads only the parents of its type.
    else if (group !== undefined || load.isFirstBranch) parent[load.name] = group?.[0] ?? null
  })
}

const loadRelation = (engine: Reader, load: Load, values: Values, parents: Fetched): Outcome<void> =>
  attempt(() => {
    const keys = load.parentKey.map((read) =>
      [...new Set(parents.tuples.map(read))].filter((key) => key !== null && key !== undefined)
    )
    const params = load.bind(values, keys)
    const give = (tuples: ReadonlyArray<Tuple>): Outcome<void> =>
      Effect.flatMap(hydrate(engine, load, values, tuples), (rows) =>
        attempt(() => Effect.succeed(distribute(load, parents, { tuples, rows })))
      )
    return keys.some((list) => list.length === 0) ? give([]) : withTuples(engine, load, params, give)
  })

/** Reads tuples into rows, and loads their relations with one statement each. It throws for a value that does not fit. */
export const hydrate = <A>(
  engine: Reader,
  select: Select<A>,
  values: Values,
  tuples: ReadonlyArray<Tuple>
): Outcome<ReadonlyArray<A>> => {
  const rows = tuples.map(select.read)
  if (select.loads.length === 0) return Effect.succeed(rows)
  const parents = { tuples, rows: rows as ReadonlyArray<AnyRow> }
  const loadFrom = (index: number): Outcome<ReadonlyArray<A>> => {
    const load = select.loads[index]
    return load === undefined
      ? Effect.succeed(rows)
      : Effect.flatMap(loadRelation(engine, load, values, parents), () => loadFrom(index + 1))
  }
  return loadFrom(0)
}

export const runSelect = <A>(engine: Reader, select: Select<A>, values: Values): Outcome<ReadonlyArray<A>> =>
  attempt(() => withTuples(engine, select, select.bind(values), (tuples) => hydrate(engine, select, values, tuples)))

export const fetch = <A>(engine: Reader, { compiled, values }: Prepared<Select<A>>): Outcome<ReadonlyArray<A>> =>
  compiled.read((select) => runSelect(engine, select, values))

export const rowsOf = (state: RepoState, plan: Plan): Effect.Effect<ReadonlyArray<AnyRow>, RepoError> =>
  attempt(() => fetch(state.engine, state.prepare(selectRows, plan)))

export const countOf = (state: RepoState, plan: Plan): Effect.Effect<number, RepoError> =>
  attempt(() => Effect.map(fetch(state.engine, state.prepare(selectCount, plan)), ([count = 0]) => count))

export const onlyFirst = (plan: Plan): Plan => (plan.limit?.value === 0 ? plan : { ...plan, limit: new Parameter(1) })
