import { createHash } from "node:crypto"
import { Cause, Effect } from "effect"
import type { Params } from "../../database/internal.js"
import type { Layout } from "../catalog/facts.js"
import type { Compiler, Values } from "../compile/compiler.js"
import { selectRows } from "../compile/select.js"
import type { Tuple } from "../compile/selectList.js"
import type { RowSelect, Select } from "../compile/statements.js"
import { attempt, isInvalid } from "../errors.js"
import { planIn } from "../query/builder.js"
import type { Plan } from "../query/plan.js"
import { type Reader, runSelect } from "../read/fetch.js"
import type { RepoState } from "../state.js"
import type { LiveQuery, Subscribe } from "./feed.js"
import type { Feeds } from "./feeds.js"
import { interestsOf, wholeTable } from "./interests.js"

/** JSON that keeps apart the values that JSON alone would confuse or refuse. */
const exactJson = (value: unknown): string =>
  JSON.stringify(value, (_name, item: unknown) =>
    typeof item === "bigint" || (typeof item === "number" && !Number.isFinite(item))
      ? { [typeof item]: `${item}` }
      : item
  )

interface LiveSelect extends RowSelect {
  /** Of every table that it reads. */
  readonly layouts: ReadonlyMap<string, Layout | undefined>
  readonly hasRaw: boolean
}

const selectLive = (compiler: Compiler, plan: Plan): LiveSelect => ({
  ...selectRows(compiler, plan),
  layouts: new Map(Array.from(compiler.tables, (table) => [table.name, compiler.layoutOf({ table })])),
  hasRaw: compiler.hasRaw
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

type Recording<S extends RowSelect> = Omit<S, "loads"> & {
  readonly tuples: ReadonlyArray<Tuple>
  readonly loads: ReadonlyArray<Recording<RowSelect["loads"][number]>>
}

/** Keeps the tuples that each statement reads. */
const recording = <S extends RowSelect>(select: S): Recording<S> => {
  const tuples: Array<Tuple> = []
  const read = (tuple: Tuple): ReturnType<RowSelect["read"]> => {
    tuples.push(tuple)
    return select.read(tuple)
  }
  return { ...select, tuples, read, loads: select.loads.map(recording) }
}

/** Runs the statements once, and reads their results twice: for the rows, and for their digest. */
const runOnce = (
  { engine }: RepoState,
  plan: Plan,
  select: LiveSelect,
  values: Values,
  others: ReadonlyArray<string>
): ReturnType<LiveQuery["run"]> => {
  const results: Array<ReadonlyArray<Tuple>> = []
  const keeping: Reader = {
    values: (text, params) => Effect.tap(engine.values(text, params), (tuples) => results.push(tuples))
  }
  const replaying: Reader = { values: () => Effect.sync(() => results.shift() ?? []) }
  const recorded = recording(select)
  return Effect.flatMap(runSelect(keeping, recorded, values), (rows) =>
    Effect.map(runSelect(replaying, undecoded(select), values), (stored) => {
      const own = select.hasRaw
        ? Array.from(select.layouts.keys(), wholeTable)
        : interestsOf(plan, recorded, select.layouts)
      const digest = createHash("sha256").update(exactJson(stored)).digest("base64")
      return { snapshot: { rows, digest }, interests: [...own, ...others.map(wholeTable)] }
    })
  )
}

const liveQueryOf = (state: RepoState, query: unknown, others: ReadonlyArray<string>): LiveQuery => {
  const plan = planIn(query)
  const { shape, compiled, values: given } = state.prepare(selectLive, plan)
  const values = given.map(copied)
  // A write between two of the statements can leave a row without its required relation. The next try is past it.
  const run = (triesLeft: number): ReturnType<LiveQuery["run"]> =>
    Effect.catchIf(
      attempt(() => compiled.read((select) => runOnce(state, plan, select, values, others))),
      ({ _tag }) => _tag === "InvalidRow" && triesLeft > 0,
      () => run(triesLeft - 1)
    )
  const key = shape + exactJson([others, paramsOf(compiled.withoutCatalog, values)])
  return { key, run: () => run(2) }
}

export const live =
  (state: RepoState, feeds: Feeds, query: unknown, others: ReadonlyArray<string>): Subscribe =>
  (subscriber) => {
    try {
      return feeds.subscribe(liveQueryOf(state, query, others), subscriber)
    } catch (error) {
      subscriber.onFailure(isInvalid(error) ? Cause.fail(error) : Cause.die(error))
      return () => {}
    }
  }
