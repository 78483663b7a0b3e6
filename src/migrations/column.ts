import { DateTime } from "effect"
import {
  type Action,
  type Change,
  type ColumnSpec,
  type ColumnType,
  changes,
  checkColumns,
  checkName,
  type Definition,
  type ForeignKey
} from "./changes.js"

type Json = string | number | boolean | null | ReadonlyArray<Json> | { readonly [key: string]: Json }

/** What `default` takes for each kind of column. */
interface Defaults {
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
}

export interface ForeignKeyOptions {
  /** The columns referred to. Default `["id"]`. */
  readonly columns?: ReadonlyArray<string> | undefined
  /** Default `no action`, which refuses to delete a row that others refer to. */
  readonly onDelete?: Action | undefined
  readonly onUpdate?: Action | undefined
}

/** A column, which is NOT NULL unless it is `nullable`. Each modifier gives a new column. */
export interface Column<K extends keyof Defaults> extends Definition {
  readonly kind: K
  nullable(): Column<K>
  default(value: Defaults[K]): Column<K>
  /** Defaults to the time of the insert, or to its day in UTC. */
  defaultNow(this: { readonly kind: "date" | "datetime" }): Column<K>
  /** Refuses negative values. */
  unsigned(this: { readonly kind: "integer" | "bigInteger" | "decimal" | "float" }): Column<K>
  primary(): Column<K>
  unique(): Column<K>
  index(): Column<K>
  references(table: string, options?: ForeignKeyOptions): Column<K>
  /**
   * In `Table.alter`: redefines the existing column of this name. Its type, nullability, default and sign become
   * exactly what is stated here. Its values, indexes and keys stay.
   */
  change(): Column<K>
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
  return { columns, parent: checkName(parent), parentColumns, onDelete, onUpdate }
}

const instant = (value: unknown): string | undefined => {
  const isInput = typeof value === "string" || value instanceof Date || DateTime.isDateTime(value)
  const parsed = isInput ? DateTime.make(value) : undefined
  return parsed?._tag === "Some" ? DateTime.formatIso(parsed.value) : undefined
}

/** The text of a default, or nothing if a column of the type cannot hold the value. */
const defaultText = (type: ColumnType, value: unknown): string | undefined => {
  const text = String(value)
  const when = (fits: boolean): string | undefined => (fits ? text : undefined)
  const whole = (bits: number): boolean => /^-?\d+$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text)
  switch (type.kind) {
    case "string":
    case "text":
      return when(text === value && !text.includes("\0") && (type.kind !== "string" || [...text].length <= type.length))
    case "id":
    case "integer":
    case "bigInteger":
      return when(whole(type.kind === "integer" ? 32 : 64))
    case "decimal": {
      const [, digits, fraction = ""] = /^-?(?=\d)0*(\d*)(?:\.(\d*?)0*)?$/.exec(text) ?? []
      return when(digits !== undefined && digits.length <= type.precision - type.scale && fraction.length <= type.scale)
    }
    case "float":
      return when(Number.isFinite(value))
    case "boolean":
      return typeof value === "boolean" ? String(Number(value)) : undefined
    case "date":
      return when(instant(value)?.slice(0, 10) === value)
    case "datetime":
      return instant(value)
    case "json":
      return JSON.stringify(value)
    case "uuid":
      return when(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text))?.toLowerCase()
  }
}

interface State {
  readonly spec: ColumnSpec
  readonly step: "AddColumn" | "ChangeColumn"
  readonly keys: ReadonlyArray<Change>
}

const fromState = <K extends keyof Defaults>(kind: K, state: State): Column<K> => {
  const { spec, step, keys } = state
  const columns = [spec.name]
  const set = (patch: Partial<ColumnSpec>): Column<K> => fromState(kind, { ...state, spec: { ...spec, ...patch } })
  const add = (key: Change): Column<K> => fromState(kind, { ...state, keys: [...keys, key] })
  return {
    [changes]: [{ _tag: step, column: spec }, ...keys],
    kind,
    nullable: () => set({ nullable: true }),
    default: (value) => {
      const text = defaultText(spec.type, value)
      if (text === undefined) {
        throw new Error(`The ${kind} column ${spec.name} cannot hold its default, ${value}. Give a value that fits it.`)
      }
      return set({ default: { text } })
    },
    defaultNow: () => set({ default: "now" }),
    unsigned: () => set({ unsigned: true }),
    primary: () => add({ _tag: "AddPrimary", columns }),
    unique: () => add({ _tag: "AddIndex", index: { columns, unique: true, name: undefined } }),
    index: () => add({ _tag: "AddIndex", index: { columns, unique: false, name: undefined } }),
    references: (table, options) => add({ _tag: "AddForeign", key: foreignKey(columns, table, options) }),
    change: () => fromState(kind, { ...state, step: "ChangeColumn" })
  }
}

export const columnSpec = (name: string, type: ColumnType): ColumnSpec => ({
  name: checkName(name),
  type,
  nullable: false,
  unsigned: false,
  default: undefined
})

export const column = <K extends keyof Defaults>(name: string, type: ColumnType & { readonly kind: K }): Column<K> =>
  fromState<K>(type.kind, { spec: columnSpec(name, type), step: "AddColumn", keys: [] })
