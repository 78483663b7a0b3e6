// What a field's Schema does with times, found by trying it.
import { DateTime, Option, Schema, type SchemaAST } from "effect"

const sampleIso = "2021-02-03T04:05:06.789Z"
const sample = Date.parse(sampleIso)

type FromMillis = (millis: number) => unknown

const instants: ReadonlyArray<FromMillis> = [(millis) => new Date(millis), (millis) => DateTime.unsafeMake(millis)]

const standIns: ReadonlyArray<FromMillis> = [
  Number,
  BigInt,
  (millis) => new Date(millis).toISOString(),
  (millis) => new Date(millis).toISOString().slice(0, 10)
]

const firstAccepted = (ast: SchemaAST.AST, makers: ReadonlyArray<FromMillis>): FromMillis | undefined => {
  const accepts = Option.liftThrowable(Schema.is(Schema.make(ast)))
  return makers
    .flatMap((make) => [make, (millis: number) => Option.some(make(millis))])
    .find((make) => Option.contains(accepts(make(sample)), true))
}

export const holdsTimes = (ast: SchemaAST.AST): boolean => firstAccepted(ast, instants) !== undefined

/** Makes a time in the type that a field has. A field of numbers gets milliseconds, and one of strings ISO text. */
export const timeMakerOf = (ast: SchemaAST.AST): FromMillis => firstAccepted(ast, [...instants, ...standIns]) ?? Number

/** Whether a Schema that turns times into text writes something other than what `toISOString` does. */
export const writesOwnText = (ast: SchemaAST.AST): boolean => {
  const encoded = Option.liftThrowable(Schema.encodeUnknownSync(Schema.make(ast)))(timeMakerOf(ast)(sample))
  return Option.exists(encoded, (text) => text !== sampleIso)
}

/** NaN for what is no valid time. */
export const millisOf = (value: unknown): number => {
  if (Option.isOption(value)) return millisOf(Option.getOrNull(value))
  return value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMillis : Number.NaN
}

/**
 * The whole number to compare a column of whole numbers with, in place of a value that lies between `below` and the
 * next. Null equals nothing.
 */
export const betweenWholes = (below: number, operator: string): number | null => {
  if (operator === "=") return null
  if (operator === "!=") return Number.MIN_SAFE_INTEGER
  return operator === "<" || operator === ">=" ? below + 1 : below
}
