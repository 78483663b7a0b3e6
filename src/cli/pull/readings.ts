// The ways in which a column might be read. The declared type says which are worth trying, and the rows decide.
import { type BigDecimal, Either, Schema } from "effect"
import type { StoredColumn } from "../../migrations/internal.js"
import { casts, snakeCase } from "../../repo/internal.js"
import * as Model from "../../repo/Model.js"
import { type Family, familyOf, sizesOf, typeOf } from "../columnTypes.js"
import { spellingOf } from "./spellings.js"

export interface Reading {
  readonly kind: keyof typeof casts
  /** The field's Schema, as source code. */
  readonly source: string
  readonly fits: (raw: unknown) => boolean
  /** The source of the Schema that writes values as this one is written. */
  readonly spelling?: ((raw: unknown) => string) | undefined
  /** Whether only the rows speak for it, so that a column without values is not read this way. */
  readonly isGuess?: boolean
}

const reading = (kind: Reading["kind"], source: string, also: (raw: unknown) => boolean = () => true): Reading => ({
  kind,
  source,
  fits: (raw) => casts[kind].read(raw) !== undefined && also(raw)
})

const spelled = (base: Reading): Reading => ({ ...base, spelling: spellingOf[base.kind] })
const guessed = (base: Reading): Reading => ({ ...base, isGuess: true })

const isNumber = (raw: unknown): boolean => typeof raw === "number" || typeof raw === "bigint"

const text = reading("text", "Schema.String")
const integer = reading("integer", "Schema.Int")
const bigint = reading("bigint", "Schema.BigInt")
const float = reading("float", "Schema.Number", (raw) => typeof raw !== "bigint")
const boolean = reading("boolean", "Schema.Boolean")
const bigDecimal = reading("decimal", "Schema.BigDecimal")
const uuid = reading("uuid", "Schema.UUID")
const binary = reading("binary", "Schema.Uint8ArrayFromSelf")
const json = reading("json", "Model.json(Schema.Unknown)", (raw) => !(raw instanceof Uint8Array))
const time = reading("datetime", "Schema.Date")
const day = reading(
  "date",
  "Model.Day",
  (raw) => casts.datetime.write(casts.datetime.read(raw)) === `${casts.date.read(raw)}T00:00:00.000Z`
)

/** A number is a count of seconds or milliseconds since 1970, up to the year 9999. */
const storedTime: Reading = spelled({
  ...time,
  fits: (raw) => (Number.isSafeInteger(raw) ? Number(raw) > -6.2e13 && Number(raw) < 2.5e14 : time.fits(raw))
})

/** Text that looks like a number, as `007` does, stays text. */
const anyValue: ReadonlyArray<Reading> = [
  ...[integer, bigint, float].map((each) => guessed({ ...each, fits: (raw) => isNumber(raw) && each.fits(raw) })),
  text,
  binary
]

const decimal = (type: string): ReadonlyArray<Reading> => {
  const [precision, scale = 0] = sizesOf(type)
  if (precision === undefined) return [bigDecimal]
  const holds = Schema.is(Model.decimal(precision, scale))
  const fits = (raw: unknown): boolean => holds(casts.decimal.read(raw) as BigDecimal.BigDecimal)
  return [reading("decimal", `Model.decimal(${precision}, ${scale})`, fits), bigDecimal]
}

const literals = (values: ReadonlyArray<string> | undefined): ReadonlyArray<Reading> =>
  values === undefined
    ? []
    : [
        reading("text", `Schema.Literal(${values.map((value) => JSON.stringify(value)).join(", ")})`, (raw) =>
          values.includes(String(raw))
        )
      ]

/** 32 digits may well be a hash, so they pass for a UUID only in a column that is named as an id. */
const uuidInText = (name: string): Reading => {
  const isId = /(^|[\W_])(uu|gu)?id$/.test(snakeCase(name))
  return guessed(spelled({ ...uuid, fits: (raw) => uuid.fits(raw) && (isId || String(raw).includes("-")) }))
}

const declared = (family: Family, type: string): ReadonlyArray<Reading> => {
  if (family === "decimal") return decimal(type)
  if (family === "integer") return [integer, bigint]
  const plain: Partial<Record<Family, Reading>> = {
    boolean,
    float,
    json,
    uuid,
    binary,
    text,
    date: day,
    datetime: time
  }
  return [plain[family] ?? text]
}

/** `isElement` tests the elements of a JSON array. */
const listOf = (source: string, isElement: (element: unknown) => boolean): ReadonlyArray<Reading> =>
  [source, `Schema.NullOr(${source})`].map((element, nullable) =>
    reading("json", `Schema.Array(${element})`, (raw) => {
      const list = casts.json.read(raw)
      return (
        Array.isArray(list) &&
        list.every((item) => (item === null ? nullable === 1 : !Array.isArray(item) && isElement(item)))
      )
    })
  )

/** The elements of the arrays that migrations make on SQLite. */
const jsonElements: Readonly<Record<string, readonly [string, Schema.Schema.AnyNoContext]>> = {
  array_of_text: [text.source, Schema.String],
  array_of_integer: [integer.source, Schema.Int],
  array_of_biginteger: [integer.source, Schema.Int],
  array_of_float: [float.source, Schema.Number],
  array_of_boolean: [boolean.source, Schema.Boolean],
  array_of_date: [day.source, Model.Day],
  array_of_datetime: [time.source, Schema.Date],
  array_of_uuid: [uuid.source, Schema.UUID]
}

/** Best first. */
export type Readings = (column: StoredColumn, allowed: ReadonlyArray<string> | undefined) => ReadonlyArray<Reading>

/** A SQLite column can hold anything, whatever its type says. */
export const sqliteReadings: Readings = (column, allowed) => {
  const type = typeOf(column)
  const family = familyOf(type)
  const [source, element] = jsonElements[type] ?? []
  if (source !== undefined && element !== undefined) {
    return [...listOf(source, (item) => Either.isRight(Schema.decodeUnknownEither(element)(item))), json, ...anyValue]
  }
  if (family === "datetime") return [storedTime, ...anyValue]
  if (family === "date") return [spelled(day), storedTime, ...anyValue]
  if (family !== "text" && family !== "other" && family !== "untyped") {
    return [...declared(family, type).map(spelled), ...anyValue]
  }
  const isNamedAsTime = /_(at|on)$|date|time|day/.test(snakeCase(column.name))
  const plainDay = { ...day, fits: (raw: unknown) => String(raw).length === 10 && day.fits(raw) }
  const times = isNamedAsTime ? [plainDay, spelled(time)].map(guessed) : []
  return [...literals(allowed), uuidInText(column.name), ...times, ...(family === "text" ? [text] : []), ...anyValue]
}

/** An array is given as the JSON of its elements' texts. */
export const postgresReadings: Readings = (column, allowed) => {
  const type = typeOf(column)
  const family = familyOf(type)
  if (family === "array") {
    const element = type.slice(0, -2)
    const kinds = [...literals(allowed), ...declared(familyOf(element), element), text]
    const lists = kinds
      .filter(({ kind }) => kind !== "json" && kind !== "binary")
      .flatMap(({ source, fits }) => listOf(source, fits))
    return [...lists, json]
  }
  // The client gives these as objects, which no field reads.
  if (/^(interval|point$|circle$)/.test(type)) return []
  if (family !== "text") return [...literals(allowed), ...declared(family, type)]
  const [length] = sizesOf(type)
  const bounded =
    length === undefined
      ? []
      : [reading("text", `Schema.String.pipe(Schema.maxLength(${length}))`, (raw) => String(raw).length <= length)]
  return [...literals(allowed), uuidInText(column.name), ...bounded, text]
}
