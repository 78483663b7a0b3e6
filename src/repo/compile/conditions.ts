import { identity, Schema } from "effect"
import type { Operand } from "../dialects/dialect.js"
import { badInput, misuse, quoted } from "../errors.js"
import { elementOf } from "../model/arrays.js"
import { casts, isComparable } from "../model/casts.js"
import { Misfit, makeCodec } from "../model/codec.js"
import { KindId, storageOf } from "../model/storage.js"
import type { Branches, Condition, DatePart, Filter, Parameter } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
import { cannotFilter, comparable, type Field, integerCodec, operandOf, refusalFor } from "./fields.js"

/** What conditions need of the query around them. */
export interface Names {
  readonly compiler: Compiler
  readonly field: (name: string) => Field
  /** Whether a row is related to the current one. */
  readonly exists: (relation: Branches) => string
}

const operators = ["=", "!=", "<", "<=", ">", ">="]
const maxPatternLength = 10_000

const dayCodec = makeCodec(Schema.String.annotations({ [KindId]: "date" }))

/** Binds a value of `field`. One that no row can hold, such as 1.5 for an id, equals nothing. */
const operandFor = (
  compiler: Compiler,
  field: Field,
  operator: string,
  value: Parameter,
  adapt: (given: unknown) => unknown = identity
): Operand => {
  if (!operators.includes(operator)) throw badInput(`Unknown operator ${quoted(operator)}. Use ${operators.join(" ")}.`)
  const { expected } = casts[comparable(field).codec.kind]
  return (convert = identity) => {
    const bind = (given: unknown): unknown => {
      const operand = operandOf(field, adapt(given), operator)
      if (operand === undefined && operator !== "=") throw cannotFilter(field, `expected ${expected}`)
      return operand === undefined || operand === null ? null : convert(operand)
    }
    return compiler.param(value, bind, refusalFor(field))
  }
}

export const compareSql = (
  compiler: Compiler,
  field: Field,
  operator: string,
  value: Parameter,
  adapt?: (given: unknown) => unknown
): string => {
  const operand = operandFor(compiler, field, operator, value, adapt)
  return compiler.comparison(field).compare(operator, operand)
}

const datePartSql = (compiler: Compiler, field: Field, part: DatePart, operator: string, value: Parameter): string => {
  const { kind } = field.codec
  if (kind !== "datetime" && kind !== "date")
    throw badInput(`${field.name} is not a date or a time, so it has no ${part}.`)
  const { canonical, compare } = compiler.comparison(field)
  if (part !== "date") {
    const sql = compiler.dialect.datePart(part, canonical)
    return compareSql(compiler, { ...field, sql, codec: integerCodec, stored: false }, operator, value)
  }
  const day = operandFor(compiler, { ...field, codec: dayCodec }, operator, value)
  if (kind === "date") return compare(operator, day)
  // A day is a range of times, which an index can find.
  const at =
    (clock: string): Operand =>
    (convert = identity) =>
      day((given) => convert(`${given}T${clock}Z`))
  const [first, last] = [at("00:00:00.000"), at("23:59:59.999")]
  if (operator === "=") return `(${compare(">=", first)} AND ${compare("<=", last)})`
  if (operator === "!=") return `(${compare("<", first)} OR ${compare(">", last)})`
  return compare(operator, operator === "<" || operator === ">=" ? first : last)
}

const membershipSql = (compiler: Compiler, field: Field, values: Parameter, negated: boolean): string => {
  const operands = (given: unknown): ReadonlyArray<unknown> =>
    (given as ReadonlyArray<unknown>).flatMap((value) => operandOf(field, value) ?? [])
  return compiler
    .comparison(comparable(field))
    .among((convert) => compiler.param(values, (given) => convert(operands(given)), refusalFor(field)), negated)
}

const containsSql = (compiler: Compiler, field: Field, values: Parameter): string => {
  const element = field.codec.kind === "json" ? elementOf(field.codec.ast) : undefined
  if (element === undefined || !isComparable(storageOf(element).kind))
    throw badInput(`${field.name} is not a list of plain values, so nothing can be looked for in it.`)
  const list = makeCodec(Schema.Array(Schema.make(element)), field.codec.hidden)
  const json = (given: unknown): unknown => {
    try {
      return list.write(given)
    } catch (error) {
      throw error instanceof Misfit ? cannotFilter(field, error.reason) : error
    }
  }
  return compiler.dialect.contains(compiler.subject(field), (convert = identity) =>
    compiler.param(values, (given) => convert(json(given)), refusalFor(field))
  )
}

const likeSql = (compiler: Compiler, field: Field, pattern: Parameter, caseSensitive: boolean): string => {
  const { name, codec } = field
  if (codec.kind !== "text" && codec.kind !== "uuid") throw badInput(`${name} is not text, so it has no pattern.`)
  const operand: Operand = (convert = identity) =>
    compiler.param(pattern, (text) => {
      if (typeof text !== "string") throw misuse(`The pattern for ${name} is ${typeof text}. Use a string.`)
      if (text.length > maxPatternLength)
        throw badInput(`The pattern for ${name} has over ${maxPatternLength} characters.`)
      // A backslash at the very end has nothing to escape, and stands for itself.
      const complete = text.replace(/\\(.?)/gs, (pair, next) => (next === "" ? "\\\\" : pair))
      return text.includes("\0") ? null : convert(complete)
    })
  const text = codec.kind === "uuid" ? compiler.comparison(field).canonical : field.sql
  return compiler.dialect.like(compiler.subject(field), text, operand, caseSensitive)
}

/** Gives empty text for a group with nothing in it. */
export const conditionSql = (names: Names, condition: Condition): string => {
  const { compiler } = names
  switch (condition._tag) {
    case "compare": {
      const { column, part, operator, value } = condition
      return part === undefined
        ? compareSql(compiler, names.field(column), operator, value)
        : datePartSql(compiler, names.field(column), part, operator, value)
    }
    case "null":
      return `${names.field(condition.column).sql} IS ${condition.negated ? "NOT NULL" : "NULL"}`
    case "in":
      return membershipSql(compiler, names.field(condition.column), condition.values, condition.negated)
    case "contains":
      return containsSql(compiler, names.field(condition.column), condition.values)
    case "like":
      return likeSql(compiler, names.field(condition.column), condition.pattern, condition.caseSensitive)
    case "has":
      return `${condition.negated ? "NOT " : ""}${names.exists(condition.relation)}`
    case "group":
      return filtersSql(names, condition.filters)
    case "raw":
      return `(${compiler.raw(condition.sql)})`
    case "invalid":
      throw misuse(condition.message)
  }
}

export const filtersSql = (names: Names, filters: ReadonlyArray<Filter>): string => {
  let sql = ""
  for (const { or, condition } of filters) {
    const term = conditionSql(names, condition)
    if (term !== "") sql += sql === "" ? term : ` ${or ? "OR" : "AND"} ${term}`
  }
  return sql === "" || filters.length === 1 ? sql : `(${sql})`
}

/** A clause such as WHERE, or nothing when it has no terms. */
export const clause = (keyword: string, terms: ReadonlyArray<string>, separator: string): string => {
  const present = terms.filter((term) => term !== "")
  return present.length === 0 ? "" : ` ${keyword} ${present.join(separator)}`
}
