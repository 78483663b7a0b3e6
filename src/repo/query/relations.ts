// Turns the options of a relation into its plan.
import { Schema } from "effect"
import { type Column, checkOptions, snakeCase, Table, tableName } from "../model/table.js"
import { Builder, MorphTo, planIn } from "./builder.js"
import { equals, type Link, Parameter, type Plan, planOf, seal, type Via } from "./plan.js"

type Fields = string | ReadonlyArray<string> | undefined

/** The options of every kind of relation. Each kind checks which of them it was given. */
export interface Options {
  readonly foreignKey?: Fields
  readonly localKey?: Fields
  readonly relatedKey?: Fields
  readonly firstKey?: string
  readonly secondKey?: string
  readonly secondLocalKey?: string
  readonly type?: string
  readonly typeKey?: string
  readonly table?: string
  readonly foreignPivotKey?: string
  readonly relatedPivotKey?: string
  readonly typePivotKey?: string
  readonly pivot?: Readonly<Record<string, unknown>>
  readonly columns?: Readonly<Record<string, string | undefined>>
  readonly timestamps?: boolean
  readonly softDeletes?: boolean
}

const titleOf = (owner: Table, related: Table): string => `the relation from ${owner.model} to ${related.model}`

const tablesOf = (from: unknown, to: unknown, options: Options, known: string): readonly [Table, Table] => {
  const tables = [planIn(from).table, planIn(to).table] as const
  checkOptions(titleOf(...tables), options, known.split(" "))
  return tables
}

const declared = (table: Table, option: string, fields: NonNullable<Fields>): ReadonlyArray<string> =>
  [fields].flat().map((field) => table.declared(option, field).field)

/** The fields that an option names, or else the primary key. */
const keysOf = (table: Table, option: string, fields: Fields): ReadonlyArray<string> => {
  const keys = declared(table, option, fields ?? table.keys.map(({ field }) => field))
  if (keys.length === 0)
    throw new Error(`${table.model} has no primary key, so its relation needs the option "${option}".`)
  return keys
}

const keyOf = (table: Table, option: string, fields: Fields): Column => {
  const [key = "", other] = keysOf(table, option, fields)
  if (other === undefined) return table.column(key)
  throw new Error(
    `This kind of relation can follow only one field of ${table.model}. Name it in the option "${option}".`
  )
}

/** The field that is stored as `name`, or else that name in camel case. */
const storedAs = (table: Table, name: string): string =>
  [...table.columns.values()].find((column) => column.name === name)?.field ??
  name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())

const referenceTo = (holder: Table, target: Table): string => storedAs(holder, `${snakeCase(target.model)}_id`)

/** The fields of `holder` that refer to `keys` of `target`. Those for several keys have the same names by default. */
const foreignKeysOf = (
  holder: Table,
  target: Table,
  keys: ReadonlyArray<string>,
  fields: Fields
): ReadonlyArray<string> => {
  const found = declared(holder, "foreignKey", fields ?? (keys.length === 1 ? referenceTo(holder, target) : keys))
  if (found.length === keys.length) return found
  throw new Error(
    `The option "foreignKey" must name as many fields of ${holder.model} as it refers to in ${target.model}: ${keys.join(", ")}.`
  )
}

const direct = (
  owner: Table,
  ownerKeys: ReadonlyArray<string>,
  relatedKeys: ReadonlyArray<string>,
  yields: Link["yields"]
): Link => ({
  owner,
  ownerKeys,
  relatedKeys,
  ownerRefers: false,
  via: undefined,
  ownerType: undefined,
  yields
})

export const has = (yields: Link["yields"], from: unknown, to: unknown, options: Options): Builder => {
  const [owner, related] = tablesOf(from, to, options, "foreignKey localKey")
  const keys = keysOf(owner, "localKey", options.localKey)
  return new Builder(
    planOf(related, direct(owner, keys, foreignKeysOf(related, owner, keys, options.foreignKey), yields))
  )
}

export const belongsTo = (from: unknown, to: unknown, options: Options): Builder => {
  const [owner, related] = tablesOf(from, to, options, "foreignKey relatedKey")
  const keys = keysOf(related, "relatedKey", options.relatedKey)
  return new Builder(
    planOf(related, {
      ...direct(owner, foreignKeysOf(owner, related, keys, options.foreignKey), keys, "optional"),
      ownerRefers: true
    })
  )
}

export const hasThrough = (
  yields: Link["yields"],
  from: unknown,
  to: unknown,
  through: unknown,
  options: Options
): Builder => {
  const [owner, related] = tablesOf(from, to, options, "firstKey secondKey localKey secondLocalKey")
  const { table } = planIn(through)
  const via: Via = {
    role: "through",
    table,
    ownerKey: table.declared("firstKey", options.firstKey ?? referenceTo(table, owner)).field,
    relatedKey: keyOf(table, "secondLocalKey", options.secondLocalKey).field,
    shown: []
  }
  const secondKey = declared(related, "secondKey", options.secondKey ?? referenceTo(related, table))
  return new Builder(
    planOf(related, { ...direct(owner, [keyOf(owner, "localKey", options.localKey).field], secondKey, yields), via })
  )
}

/** The fields of `holder` for the type and the key of the row that it refers to. */
const morphFields = (holder: Table, name: string, options: Options): readonly [type: string, key: string] => [
  holder.declared("typeKey", options.typeKey ?? storedAs(holder, `${snakeCase(name)}_type`)).field,
  keyOf(holder, "foreignKey", options.foreignKey ?? storedAs(holder, `${snakeCase(name)}_id`)).field
]

export const morph = (yields: Link["yields"], from: unknown, to: unknown, name: string, options: Options): Builder => {
  const [owner, related] = tablesOf(from, to, options, "type typeKey foreignKey localKey")
  const [typeKey, foreignKey] = morphFields(related, name, options)
  const link = direct(owner, [keyOf(owner, "localKey", options.localKey).field], [foreignKey], yields)
  return new Builder(seal(planOf(related, link), equals(typeKey, options.type ?? owner.model)))
}

export const morphTo = (
  from: unknown,
  name: string,
  targets: Readonly<Record<string, unknown>>,
  options: Options
): MorphTo => {
  const owner = planIn(from).table
  const title = `the relation "${name}" of ${owner.model}`
  checkOptions(title, options, ["typeKey", "foreignKey"])
  const [field, foreignKey] = morphFields(owner, name, options)
  const [first, ...others] = Object.entries(targets).map(([type, target]): Plan => {
    const plan = planIn(target)
    if (plan.link !== undefined)
      throw new Error(`The type "${type}" of ${title} must be a model or a query, and not a relation.`)
    const [key, other] = plan.table.keys
    if (key === undefined || other !== undefined)
      throw new Error(`${plan.table.model} needs a primary key of one field, to be a type of ${title}.`)
    return {
      ...plan,
      link: {
        ...direct(owner, [foreignKey], [key.field], "optional"),
        ownerRefers: true,
        ownerType: { field, type: new Parameter(type) }
      }
    }
  })
  if (first === undefined) throw new Error(`There must be at least one model in ${title}.`)
  return new MorphTo([first, ...others])
}

const pivotOptions = "table foreignPivotKey relatedPivotKey localKey relatedKey pivot columns timestamps softDeletes"

/** Beside the user's fields, a pivot table has `ownerKey`, `relatedKey` and, given its column, `morphType`. */
const pivotPlan = (owner: Table, related: Table, options: Options, typeColumn?: string): Plan => {
  const [ownerName, relatedName] = [snakeCase(owner.model), snakeCase(related.model)]
  const { table: name = [ownerName, relatedName].sort().join("_"), timestamps = false, softDeletes = false } = options
  const { foreignPivotKey = `${ownerName}_id`, relatedPivotKey = `${relatedName}_id` } = options
  if (foreignPivotKey === relatedPivotKey) {
    throw new Error(
      `Both sides of ${titleOf(owner, related)} are stored as "${foreignPivotKey}". Give foreignPivotKey or relatedPivotKey.`
    )
  }
  const [ownerKey, relatedKey] = [
    keyOf(owner, "localKey", options.localKey),
    keyOf(related, "relatedKey", options.relatedKey)
  ]
  const own = {
    ownerKey: ownerKey.schema,
    relatedKey: relatedKey.schema,
    ...(typeColumn !== undefined && { morphType: Schema.String })
  }
  const columns = {
    ...options.columns,
    ownerKey: foreignPivotKey,
    relatedKey: relatedPivotKey,
    ...(typeColumn !== undefined && { morphType: typeColumn })
  }
  const table = new Table(
    name,
    { ...options.pivot, ...own },
    { table: name, timestamps, softDeletes, primaryKey: [], columns }
  )
  const isShown = (field: string): boolean =>
    !Object.hasOwn(own, field) && (field !== "deletedAt" || Object.hasOwn(options.pivot ?? {}, field))
  const via: Via = {
    role: "pivot",
    table,
    ownerKey: "ownerKey",
    relatedKey: "relatedKey",
    shown: [...table.columns.keys()].filter(isShown)
  }
  return planOf(related, { ...direct(owner, [ownerKey.field], [relatedKey.field], "many"), via })
}

export const belongsToMany = (from: unknown, to: unknown, options: Options): Builder =>
  new Builder(pivotPlan(...tablesOf(from, to, options, pivotOptions), options))

/** `side` is the one whose rows the pivot table names by type and key. */
export const morphPivot = (
  side: "owner" | "related",
  from: unknown,
  to: unknown,
  name: string,
  options: Options
): Builder => {
  const [owner, related] = tablesOf(from, to, options, `${pivotOptions} type typePivotKey`)
  const stem = snakeCase(name)
  const defaults = { table: tableName(name), [side === "owner" ? "foreignPivotKey" : "relatedPivotKey"]: `${stem}_id` }
  const plan = pivotPlan(owner, related, { ...defaults, ...options }, options.typePivotKey ?? `${stem}_type`)
  return new Builder(seal(plan, equals("pivot.morphType", options.type ?? (side === "owner" ? owner : related).model)))
}
