import type { Types } from "effect"
import type { Fields, Of } from "./Model.js"
import type { Definition, Link, Query, Row, Source } from "./Query.js"
import * as Relations from "./query/relations.js"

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

/** A relation to rows of several models. Constrain or nest loads in each model's query, where it is defined. */
export interface MorphTo<Owner, OwnerRow, A>
  extends Source<unknown, unknown, A, Link<Owner, OwnerRow, "optional", undefined>> {
  /** The query for the row that one row refers to. */
  of(row: OwnerRow): Source<unknown, unknown, A>
}

// The types of a relation exist only for the compiler.
const typed = (relation: object): never => relation as never

type OneOrMore<A> = A | ReadonlyArray<A>

export interface HasOptions<To extends Definition, Key> {
  /** The related model's field that refers to the owner. Default `{owner}Id`, or the names of a key's several fields. */
  readonly foreignKey?: OneOrMore<Field<To>>
  /** The owner's field that it refers to. Default: the primary key. */
  readonly localKey?: OneOrMore<Key>
}

type Has<Yields> = <
  From extends Definition,
  To extends Definition,
  const Key extends Field<From> | From["key"] = From["key"]
>(
  from: Of<From>,
  to: Of<To>,
  options?: HasOptions<NoInfer<To>, Key>
) => Relation<From, To, NoInfer<Key>, Yields>

/** The row of `to` that refers to a row of `from`. Of several, it is the first in the relation's order. */
export const hasOne: Has<"optional"> = (from, to, options = {}) => typed(Relations.has("optional", from, to, options))

/** The rows of `to` that refer to a row of `from`. */
export const hasMany: Has<"many"> = (from, to, options = {}) => typed(Relations.has("many", from, to, options))

/** The fields that refer to `To` by default. */
type Reference<To extends Definition> = [To["key"]] extends [Types.UnionToIntersection<To["key"]>]
  ? `${Uncapitalize<To["name"]>}Id`
  : To["key"]

/** The row of `to` that a row of `from` refers to. */
export const belongsTo = <From extends Definition, To extends Definition, const Key extends Field<From> = never>(
  from: Of<From>,
  to: Of<To>,
  options: {
    /** The field that refers to the related row. Default `{related}Id`, or the names of a key's several fields. */
    readonly foreignKey?: OneOrMore<Key>
    /** The related model's field that it refers to. Default: the primary key. */
    readonly relatedKey?: OneOrMore<Field<NoInfer<To>>>
  } = {}
): NoInfer<Relation<From, To, [Key] extends [never] ? Reference<To> : Key, "optional">> =>
  typed(Relations.belongsTo(from, to, options))

type HasThrough<Yields> = <
  From extends Definition,
  To extends Definition,
  Through extends Definition,
  const Key extends Field<From> | From["key"] = From["key"]
>(
  from: Of<From>,
  to: Of<To>,
  through: Of<Through>,
  options?: {
    /** The middle model's field that refers to the owner. Default `{owner}Id`. */
    readonly firstKey?: Field<NoInfer<Through>>
    /** The related model's field that refers to the middle row. Default `{through}Id`. */
    readonly secondKey?: Field<NoInfer<To>>
    /** The fields that those two refer to. Default: the primary keys. */
    readonly localKey?: Key
    readonly secondLocalKey?: Field<NoInfer<Through>>
  }
) => Relation<From, To, NoInfer<Key>, Yields>

/** The row of `to` that refers to a row of `through` that refers to a row of `from`. Trashed middle rows do not count. */
export const hasOneThrough: HasThrough<"optional"> = (from, to, through, options = {}) =>
  typed(Relations.hasThrough("optional", from, to, through, options))

/** The rows of `to` that refer to the rows of `through` that refer to a row of `from`. Trashed middle rows do not count. */
export const hasManyThrough: HasThrough<"many"> = (from, to, through, options = {}) =>
  typed(Relations.hasThrough("many", from, to, through, options))

type Morph<Yields> = <
  From extends Definition,
  To extends Definition,
  const Key extends Field<From> | From["key"] = From["key"]
>(
  from: Of<From>,
  to: Of<To>,
  name: string,
  options?: {
    /** What the related rows hold as their owner's type. Default: the name of the owner's model. */
    readonly type?: string
    /** The related model's fields for the type and the key. Default `{name}Type` and `{name}Id`. */
    readonly typeKey?: Field<NoInfer<To>>
    readonly foreignKey?: Field<NoInfer<To>>
    /** The owner's field that they refer to. Default: the primary key. */
    readonly localKey?: Key
  }
) => Relation<From, To, NoInfer<Key>, Yields>

/** The row of `to` that refers to a row of `from` by its type and its key. */
export const morphOne: Morph<"optional"> = (from, to, name, options = {}) =>
  typed(Relations.morph("optional", from, to, name, options))

/** The rows of `to` that refer to a row of `from` by its type and its key. */
export const morphMany: Morph<"many"> = (from, to, name, options = {}) =>
  typed(Relations.morph("many", from, to, name, options))

/**
 * The row that a row of `from` refers to by a type and a key. `targets` has a model or a query under each stored type.
 * A row of any other type has no related row.
 */
export const morphTo = <
  From extends Definition,
  const Name extends string,
  Targets extends Readonly<Record<string, Source<unknown>>>,
  const TypeKey extends string = `${Name}Type`,
  const Key extends string = `${Name}Id`
>(
  from: Of<From>,
  name: Name,
  targets: Targets,
  options: {
    /** The fields for the type and the key. Default `{name}Type` and `{name}Id`. */
    readonly typeKey?: TypeKey & Field<NoInfer<From>>
    readonly foreignKey?: Key & Field<NoInfer<From>>
  } = {}
): NoInfer<
  MorphTo<From["name"], Pick<From["row"], (TypeKey | Key) & keyof From["row"]>, Row<Targets[keyof Targets]>>
> => typed(Relations.morphTo(from, name, targets, options))

interface PivotOptions<Key, RelatedKey, F, Timestamps> {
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
  readonly columns?: { readonly [K in keyof NoInfer<F> | "createdAt" | "updatedAt" | "deletedAt"]?: string }
  /** Whether the pivot table has `created_at` and `updated_at`. Default false. */
  readonly timestamps?: Timestamps
  /** Detaching sets the pivot table's `deleted_at`, and such pairs do not count. Default false. */
  readonly softDeletes?: boolean
}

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
  options: PivotOptions<Key, RelatedKey, F, Timestamps> = {}
): NoInfer<ManyToMany<From, To, Key, RelatedKey, PivotRow<F, Timestamps>>> =>
  typed(Relations.belongsToMany(from, to, options))

type MorphPivot = <
  From extends Definition,
  To extends Definition,
  const Key extends Field<From> | From["key"] = From["key"],
  const RelatedKey extends Field<To> | To["key"] = To["key"],
  F extends Fields = Record<never, never>,
  Timestamps extends boolean = false
>(
  from: Of<From>,
  to: Of<To>,
  name: string,
  options?: PivotOptions<Key, RelatedKey, F, Timestamps> & {
    /** What the pivot table holds as the type. Default: the name of the model that it stands for. */
    readonly type?: string
    /** The column for it. Default `{name}_type`. */
    readonly typePivotKey?: string
  }
) => NoInfer<ManyToMany<From, To, Key, RelatedKey, PivotRow<F, Timestamps>>>

/**
 * Like `belongsToMany`, with a pivot table that also serves other owners. For the name `taggable` it is `taggables`,
 * and holds the owner in `taggable_type` and `taggable_id`.
 */
export const morphToMany: MorphPivot = (from, to, name, options = {}) =>
  typed(Relations.morphPivot("owner", from, to, name, options))

/** The other direction of `morphToMany`: the type and the key in the pivot table are those of `to`. */
export const morphedByMany: MorphPivot = (from, to, name, options = {}) =>
  typed(Relations.morphPivot("related", from, to, name, options))
