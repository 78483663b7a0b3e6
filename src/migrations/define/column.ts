import type { DateTime } from "effect"
import {
  type Action,
  type Change,
  type ColumnSpec,
  type ColumnType,
  changes,
  type Definition,
  type ForeignKey
} from "./changes.js"
import { constantOf } from "./defaults.js"
import { checkColumns, checkIdentifier } from "./names.js"

type Json = string | number | boolean | null | ReadonlyArray<Json> | { readonly [key: string]: Json }

/** What `default` takes for each kind of column. */
export interface Defaults {
  string: string
  text: string
  integer: number
  bigInteger: number | bigint
  decimal: number | string
  float: number
  boolean: boolean
  date: string
  datetime: Date | DateTime.DateTime | string
  json: Json
  uuid: string
  binary: Uint8Array
  enum: string
  array: ReadonlyArray<unknown>
}

export interface ForeignKeyOptions {
  /** The columns referred to. Default `["id"]`. */
  readonly columns?: ReadonlyArray<string> | undefined
  /** Default `no action`, which refuses to delete a row that others refer to. */
  readonly onDelete?: Action | undefined
  readonly onUpdate?: Action | undefined
}

/** A column, which is NOT NULL unless it is `nullable`. Each modifier gives a new column. */
export interface Column<K extends keyof Defaults, Value = Defaults[K]> extends Definition {
  readonly kind: K
  nullable(): Column<K, Value>
  default(value: Value): Column<K, Value>
  /** Defaults to the time of the insert, or to its day in UTC. */
  defaultNow(this: { readonly kind: "date" | "datetime" }): Column<K, Value>
  /** Refuses negative values. */
  unsigned(this: { readonly kind: "integer" | "bigInteger" | "decimal" | "float" }): Column<K, Value>
  primary(): Column<K, Value>
  unique(): Column<K, Value>
  index(): Column<K, Value>
  references(table: string, options?: ForeignKeyOptions): Column<K, Value>
  /**
   * In `Table.alter`: redefines the existing column of this name. Its type, nullability, default and sign become
   * exactly what is stated here. Its values, collation, indexes and keys stay.
   */
  change(): Column<K, Value>
}

const actions: ReadonlyArray<Action> = ["cascade", "restrict", "set null", "no action"]

const checkAction = (action: Action = "no action"): Action => {
  if (!actions.includes(action)) {
    throw new Error(`Unknown foreign key action ${JSON.stringify(action)}. Use ${actions.join(", ")}.`)
  }
  return action
}

export const foreignKey = (
  columns: ReadonlyArray<string>,
  parent: string,
  options: ForeignKeyOptions = {}
): ForeignKey => {
  const parentColumns = checkColumns(options.columns ?? ["id"])
  if (checkColumns(columns).length !== parentColumns.length) {
    throw new Error(
      `The foreign key (${columns.join(", ")}) cannot refer to ${parent} (${parentColumns.join(", ")}). ` +
        "Give as many columns in the option `columns`."
    )
  }
  const [onDelete, onUpdate] = [checkAction(options.onDelete), checkAction(options.onUpdate)]
  return { columns, parent: checkIdentifier(parent), parentColumns, onDelete, onUpdate }
}

interface ColumnState {
  readonly spec: ColumnSpec
  readonly step: "AddColumn" | "ChangeColumn"
  readonly keys: ReadonlyArray<Change>
}

const fromState = <K extends keyof Defaults, Value>(kind: K, state: ColumnState): Column<K, Value> => {
  const { spec, step, keys } = state
  const columns = [spec.name]
  const set = (patch: Partial<ColumnSpec>): Column<K, Value> =>
    fromState(kind, { ...state, spec: { ...spec, ...patch } })
  const add = (key: Change): Column<K, Value> => fromState(kind, { ...state, keys: [...keys, key] })
  return {
    [changes]: [{ _tag: step, column: spec }, ...keys],
    kind,
    nullable: () => set({ nullable: true }),
    default: (value) => {
      const constant = constantOf(spec.type, value)
      if (constant === undefined) {
        throw new Error(`The ${kind} column ${spec.name} cannot hold its default, ${value}. Give a value that fits it.`)
      }
      return set({ default: constant })
    },
    defaultNow: () => set({ default: "now" }),
    unsigned: () => set({ unsigned: true }),
    primary: () => add({ _tag: "AddPrimary", columns }),
    unique: () => add({ _tag: "AddIndex", index: { columns, unique: true } }),
    index: () => add({ _tag: "AddIndex", index: { columns, unique: false } }),
    references: (table, options) => add({ _tag: "AddForeign", key: foreignKey(columns, table, options) }),
    change: () => fromState(kind, { ...state, step: "ChangeColumn" })
  }
}

export const columnSpec = (name: string, type: ColumnType): ColumnSpec => ({
  name: checkIdentifier(name),
  type,
  nullable: false,
  unsigned: false,
  default: undefined
})

export const column = <K extends keyof Defaults, Value = Defaults[K]>(
  name: string,
  type: ColumnType & { readonly kind: K }
): Column<K, Value> => fromState<K, Value>(type.kind, { spec: columnSpec(name, type), step: "AddColumn", keys: [] })
