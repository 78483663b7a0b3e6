import { Effect, Option } from "effect"
import { type Attributes, attributesOf } from "./assignments.js"
import { planIn } from "./builder.js"
import { misuse, type RowNotFound } from "./errors.js"
import { insert, withDefaults } from "./insert.js"
import type { Changes, Key, Of } from "./Model.js"
import type { Definition } from "./Query.js"
import { type AnyRow, rowMaker } from "./rows.js"
import { type Operation, operation } from "./service.js"
import type { Table } from "./table.js"
import { updateOne } from "./writes.js"

/** Private, so that a spread, which loses a draft's changes, loses its type too. */
declare class Unsaved<Name> {
  private readonly model: Name
}

/** A row with changes that are not saved yet. A new one has only the fields that it was given. */
export type Draft<D extends Definition, Values = Partial<D["row"]>> = Values & Unsaved<D["name"]>

interface Pending {
  readonly table: Table
  /** Undefined for a new row. */
  readonly stored: AnyRow | undefined
  readonly changes: Attributes
}

const drafts = new WeakMap<object, Pending>()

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

/** Inserts a draft that came from `build`, or writes the changed fields of any other. It gives the stored row. */
export const save = <D extends Definition>(
  model: Of<D>,
  draft: NoInfer<Draft<D, object>>
): Operation<D["row"], RowNotFound> =>
  operation((session) => {
    const { table } = planIn(model)
    const pending = drafts.get(draft)
    if (pending?.table !== table) throw misuse(`Repo.save takes a ${table.model} from Repo.build or Repo.fill.`)
    return pending.stored === undefined
      ? Effect.map(insert(session, table, [pending.changes]), ([row]) => row)
      : updateOne(session, table, pending.stored, pending.changes)
  })

/** The primary key of a row or a draft. A new draft has none, unless it was given one. */
export const key = <D extends Definition>(model: Of<D>, row: NoInfer<Partial<D["row"]>>): Option.Option<Key<D>> =>
  Option.fromNullable((row as Record<string, Key<D>>)[planIn(model).table.key.field])
