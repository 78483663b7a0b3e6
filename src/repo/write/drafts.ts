import { Option } from "effect"
import type { Changes, Key, Of } from "../Model.js"
import { type AnyRow, rowMaker } from "../model/rows.js"
import type { Table } from "../model/table.js"
import type { Draft } from "../operations.js"
import type { Definition } from "../Query.js"
import { planIn } from "../query/builder.js"
import { type Attributes, attributesOf } from "./assignments.js"
import { withDefaults } from "./insert.js"

interface Pending {
  readonly table: Table
  /** Undefined for a new row. */
  readonly stored: AnyRow | undefined
  readonly changes: Attributes
}

const drafts = new WeakMap<object, Pending>()

export const pendingIn = (draft: object): Pending | undefined => drafts.get(draft)

const draftOf = <A>(pending: Pending): A => {
  const { table, stored = {}, changes } = pending
  const draft = rowMaker([...table.columns].map(([field, { codec }]) => [field, codec]))()
  const values = [...attributesOf(table.columns.keys(), stored), ...Object.entries(stored), ...changes]
  for (const [name, value] of values) draft[name] = value
  drafts.set(draft, pending)
  return draft as A
}

/** A new row that is not saved yet, with the model's defaults. Keys that are not fillable are dropped. */
export const build = <D extends Definition>(model: Of<D>, input: NoInfer<Changes<D>> = {}): Draft<D> => {
  const { table } = planIn(model)
  return draftOf({ table, stored: undefined, changes: withDefaults(table, attributesOf(model.fillable, input)) })
}

/** A copy of a row or a draft with changes that are not saved yet. Keys that are not fillable are dropped. */
export const fill = <D extends Definition, A extends D["row"] | Draft<D>>(
  model: Of<D>,
  row: A,
  changes: NoInfer<Changes<D>>
): Draft<D, A> => {
  const before = drafts.get(row) ?? { table: planIn(model).table, stored: row as AnyRow, changes: [] }
  return draftOf({ ...before, changes: new Map([...before.changes, ...attributesOf(model.fillable, changes)]) })
}

/** The primary key of a row or a draft. A new draft has none, unless it was given one. */
export const key = <D extends Definition>(model: Of<D>, row: NoInfer<Partial<D["row"]>>): Option.Option<Key<D>> => {
  const parts = planIn(model).table.keys.map(({ field }) => [field, (row as AnyRow)[field] ?? undefined] as const)
  if (parts.length === 0 || parts.some(([, value]) => value === undefined)) return Option.none()
  return Option.some((parts.length === 1 ? parts[0]?.[1] : Object.fromEntries(parts)) as Key<D>)
}
