import { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import type { Values } from "../compile/compiler.js"
import type { Load, Select } from "../compile/select.js"
import type { Tuple } from "../compile/selectList.js"
import { attempt, type RepoError } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import type { Prepared } from "../state.js"

/** The two sides of a relation may hold one key as a number and as text. */
const identity = (key: unknown): unknown => {
  if (typeof key === "number") return key
  const text = key instanceof Date ? key.toISOString() : String(key)
  return String(Number(text)) === text ? Number(text) : text
}

const distribute = (load: Load, parents: Fetched<AnyRow>, related: Fetched<AnyRow>): void => {
  const groups = new Map<unknown, Array<AnyRow | undefined>>()
  related.tuples.forEach((tuple, index) => {
    const key = identity(tuple[load.relatedAt])
    const group = groups.get(key)
    if (group === undefined) groups.set(key, [related.rows[index]])
    else group.push(related.rows[index])
  })
  parents.rows.forEach((parent, index) => {
    const tuple = parents.tuples[index] ?? []
    const key = tuple[load.parentAt]
    const group = key === null ? undefined : groups.get(identity(key))
    if (group === undefined && load.yields === "required") throw load.missing(tuple)
    parent[load.name] = load.yields === "many" ? (group ?? []) : (group?.[0] ?? null)
  })
}

interface Fetched<A> {
  readonly tuples: ReadonlyArray<Tuple>
  readonly rows: ReadonlyArray<A>
}

export type Reader = Pick<Engine, "values">

const load = (engine: Reader, load: Load, values: Values, parents: Fetched<AnyRow>): Effect.Effect<void, RepoError> =>
  attempt(() => {
    const keys = new Set(parents.tuples.map((tuple) => tuple[load.parentAt]))
    keys.delete(null)
    const params = load.bind(values, [...keys])
    return Effect.flatMap(keys.size === 0 ? Effect.succeed([]) : engine.values(load.text, params), (tuples) =>
      Effect.flatMap(hydrate(engine, load, values, tuples), (rows) =>
        attempt(() => Effect.succeed(distribute(load, parents, { tuples, rows })))
      )
    )
  })

/** Reads tuples into rows, and loads their relations with one statement each. */
export const hydrate = <A>(
  engine: Reader,
  select: Select<A>,
  values: Values,
  tuples: ReadonlyArray<Tuple>
): Effect.Effect<ReadonlyArray<A>, RepoError> =>
  attempt(() => {
    const rows = tuples.map(select.read)
    if (select.loads.length === 0) return Effect.succeed(rows)
    const parents = { tuples, rows: rows as ReadonlyArray<AnyRow> }
    const loading = Effect.forEach(select.loads, (each) => load(engine, each, values, parents), { discard: true })
    return Effect.as(loading, rows)
  })

export const fetch = <A>(
  engine: Reader,
  { compiled, values }: Omit<Prepared<Select<A>>, "shape">
): Effect.Effect<ReadonlyArray<A>, RepoError> =>
  attempt(() =>
    Effect.flatMap(engine.values(compiled.text, compiled.bind(values)), (tuples) =>
      hydrate(engine, compiled, values, tuples)
    )
  )
