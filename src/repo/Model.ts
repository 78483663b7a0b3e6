import { BigDecimal, Schema, type Types } from "effect"
import { refuse } from "../base/checks.js"
import { isDay } from "./model/casts.js"
import { booleans, days, type Spelling, times, uuids } from "./model/spellings.js"
import { KindId, SpellingId } from "./model/storage.js"
import { checkOptions, tableName as derivedName, Table, type TableOptions } from "./model/table.js"
import type { Definition, Query, Source } from "./Query.js"
import { Builder } from "./query/builder.js"
import { planOf } from "./query/plan.js"

export type Fields = Readonly<Record<string, Schema.Schema.AnyNoContext>>

/** A table's description: an immutable value. As a query it stands for all its rows. */
export interface Model<D extends Definition = Definition, Visible extends Fields = Fields, PrimaryKey = D["key"]>
  extends Source<D, D["row"], D["row"]> {
  readonly name: D["name"]
  readonly table: string
  /** A list, unless the key has exactly one field. */
  readonly primaryKey: PrimaryKey
  readonly fillable: ReadonlyArray<D["fillable"]>
  readonly query: Query<D>
  /** A Schema of the rows without their hidden fields, for caches and responses. */
  readonly schema: Schema.Struct<Visible>
  /** The same model with every field fillable, for trusted code. */
  readonly unguarded: Model<Unguarded<D>, Visible, PrimaryKey>
}

/** A model by what writes need of it. */
export interface Of<D extends Definition> extends Source<D> {
  readonly fillable: ReadonlyArray<string>
}

interface Unguarded<D extends Definition> {
  readonly name: D["name"]
  readonly row: D["row"]
  readonly key: D["key"]
  readonly fillable: keyof D["row"] & string
  readonly optional: D["optional"]
  readonly hidden: D["hidden"]
}

type Part<A, K> = Pick<A, K & keyof A>

/** Some of `A`'s fields. An undefined one counts as absent. */
export type Patch<A> = { readonly [K in keyof A]?: A[K] | undefined }

/** The type of a model's rows: `Model.Row<typeof Post>`. */
export type Row<M> = M extends Source<infer D extends Definition> ? D["row"] : never

/** Picks `One` for a key of one field, and `Other` for a key of several or none. */
type ByKey<K, One, Other, All = K> = [K] extends [never]
  ? Other
  : K extends unknown
    ? [All] extends [K]
      ? One
      : Other
    : never

/** The value of a primary key, or an object of its values if it has several fields. */
export type Key<D extends Definition> = [D["key"]] extends [never]
  ? never
  : ByKey<D["key"], D["row"][D["key"] & keyof D["row"]], Part<D["row"], D["key"]>>

/** What `Repo.update` and `Repo.fill` take. */
export type Changes<D extends Definition> = Patch<Part<D["row"], D["fillable"]>>

/** What `Repo.create` takes. */
export type Input<D extends Definition> = Part<D["row"], Exclude<D["fillable"], D["optional"]>> & Changes<D>

type Nullable<F extends Fields> = { [K in keyof F]: null extends F[K]["Encoded"] ? K : never }[keyof F] & string

type Automatic<Key extends string, Timestamps, SoftDeletes> = Record<Key, typeof Schema.Int> &
  (Timestamps extends false ? unknown : Record<"createdAt" | "updatedAt", typeof Schema.Date>) &
  (SoftDeletes extends true ? { deletedAt: Schema.NullOr<typeof Schema.Date> } : unknown)

type AllFields<F, Key extends string, Timestamps, SoftDeletes> = Types.Simplify<
  Omit<Automatic<Key, Timestamps, SoftDeletes>, keyof F> & F
>

type Made<Name extends string, F, Key extends string, Fillable extends string, Hidden extends string, Optional> = [
  F
] extends [Fields]
  ? Model<
      {
        readonly name: Name
        readonly row: { readonly [K in keyof F]: F[K]["Type"] }
        readonly key: Key
        readonly fillable: Fillable
        readonly optional: (Optional & string) | ByKey<Key, Key, Key & "id"> | Nullable<F> | "createdAt" | "updatedAt"
        readonly hidden: Hidden
      },
      Omit<F, Hidden>,
      [Key] extends [never] ? readonly [] : ByKey<Key, Key, readonly [Key, ...Array<Key>]>
    >
  : never

type FieldName<F, Key> = (keyof F & string) | NoInfer<Key & string> | "createdAt" | "updatedAt" | "deletedAt"

const optionNames = "table primaryKey columns fillable hidden defaults generated timestamps softDeletes".split(" ")

const modelOf = (table: Table, fillable: ReadonlyArray<string>): object => {
  const visible = [...table.columns.values()].filter((column) => !column.codec.hidden)
  const keys = table.keys.map(({ field }) => field)
  const unguarded = {
    name: table.model,
    table: table.name,
    primaryKey: keys.length === 1 ? keys[0] : Object.freeze(keys),
    fillable: Object.freeze([...table.columns.keys()]),
    query: new Builder(planOf(table)),
    schema: Schema.Struct(Object.fromEntries(visible.map((column) => [column.field, column.schema])))
  }
  Object.defineProperty(unguarded, "unguarded", { value: unguarded })
  return Object.freeze({ ...Object.freeze(unguarded), fillable: Object.freeze([...fillable]), unguarded })
}

/** Defines a model. Its rows also have a primary key, `createdAt` and `updatedAt`, unless the options say otherwise. */
export const make = <
  const Name extends string,
  F extends Fields,
  const Key extends string = "id",
  const Fillable extends FieldName<F, Key> = keyof F & string,
  const Hidden extends FieldName<F, Key> = never,
  Defaulted extends keyof F = never,
  const Generated extends keyof F = never,
  Timestamps extends boolean = true,
  SoftDeletes extends boolean = false
>(
  name: Name,
  fields: F,
  options: {
    /** Default: the name in snake case and plural. */
    readonly table?: string
    /**
     * A field, several, or `[]` for none. Default `id`. A single key that is not among the fields is an integer that the
     * database assigns.
     */
    readonly primaryKey?: Key | ReadonlyArray<Key>
    /** Column names, where they are not the fields' names in snake case. */
    readonly columns?: { readonly [K in FieldName<NoInfer<F>, Key>]?: string }
    /** The fields that writes take; other keys are dropped. Default: those in `fields`. */
    readonly fillable?: ReadonlyArray<Fillable>
    /** Fields that code can read, but that are never serialised, logged or copied by a spread. */
    readonly hidden?: ReadonlyArray<Hidden>
    /** Values for the fields that a new row is not given. A function is called for each row. */
    readonly defaults?: { readonly [K in Defaulted]: NoInfer<F[K]["Type"] | (() => F[K]["Type"])> }
    /** Fields that the database has a default for. */
    readonly generated?: ReadonlyArray<Generated>
    /** Default true. */
    readonly timestamps?: Timestamps
    /** Deleting sets `deletedAt`, and queries leave such rows out. Default false. */
    readonly softDeletes?: SoftDeletes
  } = {}
): NoInfer<Made<Name, AllFields<F, Key, Timestamps, SoftDeletes>, Key, Fillable, Hidden, Defaulted | Generated>> => {
  checkOptions(`the model ${name}`, options, optionNames)
  for (const list of ["fillable", "hidden", "generated"] as const) {
    if (!Array.isArray(options[list] ?? []))
      throw new Error(`The option "${list}" of the model ${name} must be a list.`)
  }
  const table = new Table(name, fields, options as TableOptions)
  for (const field of options.fillable ?? []) table.declared("fillable", field)
  // The types of a model exist only for the compiler.
  return modelOf(table, options.fillable ?? Object.keys(fields)) as never
}

/** The table that a model of this name has by default: `BlogPost` gives `blog_posts`. */
export const tableName: (model: string) => string = derivedName

/** A field for a `date` column: a day with no time and no zone, written `YYYY-MM-DD`. */
export const Day: Schema.Schema<string> = Schema.String.pipe(
  Schema.filter(isDay, {
    identifier: "Day",
    description: "a date written YYYY-MM-DD",
    jsonSchema: { format: "date" },
    [KindId]: "date"
  })
)

const spelled = <A, I>(
  schema: Schema.Schema<A, I>,
  what: string,
  known: Readonly<Record<string, Spelling>>,
  name: string
): Schema.Schema<A, I> =>
  Object.hasOwn(known, name)
    ? schema.annotations({ [SpellingId]: known[name] })
    : refuse(`The spelling of ${what}`, name, Object.keys(known).join(", "))

/**
 * `Schema.Date` for a column that another program shares. It reads every spelling, and writes this one, in UTC:
 * `sql` is `2024-03-01 09:00:00`, `sqlMicros` adds `.123000`, `iso` and `isoOffset` end in `.123Z` and `.123+00:00`, and
 * the `unix` ones are whole numbers.
 */
export const datetime = (
  spelling: "iso" | "isoOffset" | "sql" | "sqlMicros" | "unixMillis" | "unixSeconds"
): Schema.Schema<Date, string> => spelled(Schema.Date, "a time", times, spelling)

/** `Model.Day` that writes a spelling: `iso` is `2024-03-01`, and `sql` is `2024-03-01 00:00:00`. */
export const day = (spelling: "iso" | "sql"): Schema.Schema<string> => spelled(Day, "a day", days, spelling)

/** `Schema.Boolean` that writes 1 and 0, `t` and `f`, or `true` and `false`. */
export const boolean = (spelling: "integer" | "tf" | "trueFalse"): Schema.Schema<boolean> =>
  spelled(Schema.Boolean, "a boolean", booleans, spelling)

/** `Schema.UUID` that writes a spelling. The `hex` ones have no dashes. Its values are in lower case, with dashes. */
export const uuid = (spelling: "lower" | "upper" | "hex" | "upperHex"): Schema.Schema<string> =>
  spelled(Schema.UUID, "a UUID", uuids, spelling)

/** Stores a field as JSON. Structs, records and arrays are stored so without it. */
export const json = <A, I>(schema: Schema.Schema<A, I>): Schema.Schema<A, I> => schema.annotations({ [KindId]: "json" })

/** A field for a `decimal(precision, scale)` column. It refuses what PostgreSQL would round and SQLite would not. */
export const decimal = (precision: number, scale: number): Schema.Schema<BigDecimal.BigDecimal, string> =>
  Schema.BigDecimal.pipe(
    Schema.filter(
      (given) => {
        const { value, scale: places } = BigDecimal.normalize(given)
        return value === 0n || (places <= scale && `${value}`.replace("-", "").length - places <= precision - scale)
      },
      { description: `a decimal with at most ${precision - scale} digits before the point and ${scale} after it` }
    )
  )
