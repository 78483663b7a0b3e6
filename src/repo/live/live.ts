import { createHash } from "node:crypto"
import { Effect } from "effect"
import type { Params } from "../../database/internal.js"
import type { Compiler, Values } from "../compile/compiler.js"
import { type RowSelect, type Select, selectRows } from "../compile/select.js"
import type { Tuple } from "../compile/selectList.js"
import type { Outcome, RepoError } from "../errors.js"
import { attempt } from "../errors.js"
import { planIn } from "../query/builder.js"
import type { Plan } from "../query/plan.js"
import { type Reader, runSelect } from "../read/fetch.js"
import type { RepoState } from "../state.js"
import type { Snapshot } from "./feed.js"
import type { Feeds, LiveQuery } from "./feeds.js"

/** JSON that keeps apart the values that JSON alone would confuse or refuse. */
const exactJson = (value: unknown): string =>
  JSON.stringify(value, (_name, item: unknown) =>
    typeof item === "bigint" || (typeof item === "number" && !Number.isFinite(item))
      ? { [typeof item]: `${item}` }
      : item
  )

const selectLive = (compiler: Compiler, plan: Plan): RowSelect & { readonly tables: ReadonlyArray<string> } => ({
  ...selectRows(compiler, plan),
  tables: Array.from(compiler.tables, ({ name }) => name)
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
const snapshot = ({ engine }: RepoState, compiled: RowSelect, values: Values): Effect.Effect<Snapshot, RepoError> =>
  Effect.gen(function* () {
    const results: Array<ReadonlyArray<Tuple>> = []
    const recording: Reader = {
      values: (text, params) => Effect.tap(engine.values(text, params), (tuples) => results.push(tuples))
    }
    const replaying: Reader = { values: () => Effect.sync(() => results.shift() ?? []) }
    const rows = yield* runSelect(recording, compiled, values)
    const stored = yield* runSelect(replaying, undecoded(compiled), values)
    return { rows, digest: createHash("sha256").update(exactJson(stored)).digest("base64") }
  })

const liveQuery = (state: RepoState, plan: Plan, others: ReadonlyArray<string>): LiveQuery => {
  const { shape, compiled, values: given } = state.prepare(selectLive, plan)
  const values = given.map(copied)
  const run = Effect.suspend(() => attempt(() => compiled.read((select) => snapshot(state, select, values))))
  return {
    key: shape + exactJson([others, paramsOf(compiled.withoutCatalog, values)]),
    tables: [...compiled.withoutCatalog.tables, ...others],
    // A write between two of the statements can leave a row without its required relation. The next try is past it.
    run: Effect.retry(run, { times: 2, while: ({ _tag }) => _tag === "InvalidRow" })
  }
}

export const live = (state: RepoState, feeds: Feeds, query: unknown, others: ReadonlyArray<string>): Outcome =>
  Effect.succeed(feeds(liveQuery(state, planIn(query), others)))
