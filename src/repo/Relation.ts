import type { Types } from "effect"
import type { Fields, Of } from "./Model.js"
import { type Column, checkOptions, snakeCase, Table } from "./model/table.js"
import type { Definition, Link, Query } from "./Query.js"
import { Builder, planIn } from "./query/builder.js"
import { type Link as PlanLink, planOf } from "./query/plan.js"

type Field<D extends Definition> = keyof D["row"] & string

/**
 * A query of the model `To` that is tied to the field `Key` of the model `From`. It has every method of a query, so
 * constraining a relation or nesting loads in it gives another relation.
 */
export type Relation<From extends Definition, To extends Definition, Key, Yields> = Query<
  To,
  To["row"],
  To["row"],
  Link<From["name"], Pick<From["row"], Key & keyof From["row"]>, Yields, undefined>
>

type PivotRow<F extends Fields, Timestamps> = Types.Simplify<
  { readonly [K in keyof F]: F[K]["Type"] } & (Timestamps extends true
    ? { readonly createdAt: Date; readonly updatedAt: Date }
    : unknown)
>

/** A relation through a pivot table, whose columns `P` are named `pivot.field` and are loaded as `row.pivot`. */
export type ManyToMany<From extends Definition, To extends Definition, Key, RelatedKey, P> = Query<
  To,
  To["row"] & { readonly [K in keyof P & string as `pivot.${K}`]: P[K] },
  keyof P extends never ? To["row"] : Types.Simplify<To["row"] & { readonly pivot: P }>,
  Link<From["name"], Pick<From["row"], Key & keyof From["row"]>, "many", { readonly key: RelatedKey; readonly row: P }>
>

// The types of a relation exist only for the compiler.
const relation = (table: Table, link: PlanLink): never => new Builder(planOf(table, link)) as never

const keyOf = (table: Table, option: string, field: string | undefined): Column =>
  field === undefined ? table.key : table.declared(option, field)

/** The field of `holder` that refers to `target`: by default the one stored as `{target}_id`, or named `{target}Id`. */
const foreignKeyOf = (holder: Table, target: Table, field: string | undefined): string => {
  const name = `${snakeCase(target.model)}_id`
  const byName = [...holder.columns.values()].find((column) => column.name === name)?.field
  const conventional = name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())
  return holder.declared("foreignKey", field ?? byName ?? conventional).field
}

export interface HasOptions<To extends Definition, Key> {
  /** The related model's field that refers to the owner. Default `{owner}Id`. */
  readonly foreignKey?: Field<To>
  /** The owner's field that it refers to. Default: the primary key. */
  readonly localKey?: Key
}

const has =
  <Yields extends PlanLink["yields"]>(yields: Yields) =>
  <From extends Definition, To extends Definition, const Key extends Field<From> | From["key"] = From["key"]>(
    from: Of<From>,
    to: Of<To>,
    options: HasOptions<NoInfer<To>, Key> = {}
  ): Relation<From, To, NoInfer<Key>, Yields> => {
    const [owner, related] = [planIn(from).table, planIn(to).table]
    checkOptions(`the relation from ${owner.model} to ${related.model}`, options, ["foreignKey", "localKey"])
    const ownerKey = keyOf(owner, "localKey", options.localKey).field
    const relatedKey = foreignKeyOf(related, owner, options.foreignKey)
    return relation(related, { owner, ownerKey, relatedKey, pivot: undefined, yields })
  }

/** The row of `to` that refers to a row of `from`. Of several, it is the first in the relation's order. */
export const hasOne: ReturnType<typeof has<"optional">> = has("optional")

/** The rows of `to` that refer to a row of `from`. */
export const hasMany: ReturnType<typeof has<"many">> = has("many")

/** The row of `to` that a row of `from` refers to. */
export const belongsTo = <From extends Definition, To extends Definition, const Key extends Field<From> = never>(
  from: Of<From>,
  to: Of<To>,
  options: {
    /** The field that refers to the related row. Default `{related}Id`. */
    readonly foreignKey?: Key
    /** The related model's field that it refers to. Default: the primary key. */
    readonly relatedKey?: Field<NoInfer<To>>
  } = {}
): NoInfer<Relation<From, To, [Key] extends [never] ? `${Uncapitalize<To["name"]>}Id` : Key, "optional">> => {
  const [owner, related] = [planIn(from).table, planIn(to).table]
  checkOptions(`the relation from ${owner.model} to ${related.model}`, options, ["foreignKey", "relatedKey"])
  const ownerKey = foreignKeyOf(owner, related, options.foreignKey)
  const relatedKey = keyOf(related, "relatedKey", options.relatedKey).field
  return relation(related, { owner, ownerKey, relatedKey, pivot: undefined, yields: "optional" })
}

const pivotOptions = "table foreignPivotKey relatedPivotKey localKey relatedKey pivot columns timestamps".split(" ")

/** The rows of `to` that a pivot table pairs with a row of `from`. */
export const belongsToMany = <
  From extends Definition,
  To extends Definition,
  const Key extends Field<From> | From["key"] = From["key"],
  const RelatedKey extends Field<To> | To["key"] = To["key"],
  F extends Fields = Record<never, never>,
  Timestamps extends boolean = false
>(
  from: Of<From>,
  to: Of<To>,
  options: {
    /** Default: the two models' names in snake case and alphabetical order, as in `post_tag`. */
    readonly table?: string
    /** The pivot table's column for the owner. Default `{owner}_id`. */
    readonly foreignPivotKey?: string
    /** The pivot table's column for the related row. Default `{related}_id`. */
    readonly relatedPivotKey?: string
    /** The fields that those columns refer to. Default: the primary keys. */
    readonly localKey?: Key
    readonly relatedKey?: RelatedKey
    /** The pivot table's other fields. */
    readonly pivot?: F
    /** Their column names, where those are not the fields' names in snake case. */
    readonly columns?: { readonly [K in keyof NoInfer<F> | "createdAt" | "updatedAt"]?: string }
    /** Whether the pivot table has `created_at` and `updated_at`. Default false. */
    readonly timestamps?: Timestamps
  } = {}
): NoInfer<ManyToMany<From, To, Key, RelatedKey, PivotRow<F, Timestamps>>> => {
  const [owner, related] = [planIn(from).table, planIn(to).table]
  const title = `the relation from ${owner.model} to ${related.model}`
  checkOptions(title, options, pivotOptions)
  const [ownerName, relatedName] = [snakeCase(owner.model), snakeCase(related.model)]
  const { table = [ownerName, relatedName].sort().join("_"), timestamps = false } = options
  const { foreignPivotKey = `${ownerName}_id`, relatedPivotKey = `${relatedName}_id` } = options
  if (foreignPivotKey === relatedPivotKey) {
    throw new Error(
      `Both sides of ${title} are stored as "${foreignPivotKey}". Give foreignPivotKey or relatedPivotKey.`
    )
  }
  const ownerKey = keyOf(owner, "localKey", options.localKey)
  const relatedKey = keyOf(related, "relatedKey", options.relatedKey)
  const pivot = new Table(
    table,
    { ...options.pivot, ownerKey: ownerKey.schema, relatedKey: relatedKey.schema },
    {
      table,
      timestamps,
      primaryKey: "relatedKey",
      columns: { ...options.columns, ownerKey: foreignPivotKey, relatedKey: relatedPivotKey }
    }
  )
  return relation(related, { owner, ownerKey: ownerKey.field, relatedKey: relatedKey.field, pivot, yields: "many" })
}
