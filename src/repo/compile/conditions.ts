import { badInput, misuse, quoted } from "../errors.js"
import { casts } from "../model/casts.js"
import type { Condition, Filter, Parameter, Plan } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
import { comparable, datePartOf, type Field, operandOf } from "./fields.js"

/** What conditions need of the query around them. */
export interface Names {
  readonly compiler: Compiler
  readonly field: (name: string) => Field
  /** The FROM and WHERE of the rows that are related to the current one. */
  readonly related: (relation: Plan) => string
}

const operators = ["=", "!=", "<", "<=", ">", ">="]
const maxPatternLength = 10_000

/** A value that no row can hold, such as 1.5 for an id, equals nothing. */
export const compareSql = (compiler: Compiler, field: Field, operator: string, value: Parameter): string => {
  if (!operators.includes(operator)) throw badInput(`Unknown operator ${quoted(operator)}. Use ${operators.join(" ")}.`)
  const { kind } = comparable(field).codec
  const placeholder = compiler.param(value, (given) => {
    const operand = operandOf(field, given)
    if (operand !== undefined || operator === "=") return operand ?? null
    throw badInput(`Cannot filter ${field.table.model} by ${field.name}: expected ${casts[kind].expected}.`)
  })
  return compiler.dialect.compare(kind, field.sql, operator, compiler.dialect.operand(kind, placeholder))
}

const likeSql = (compiler: Compiler, field: Field, pattern: Parameter, caseSensitive: boolean): string => {
  const { name, codec } = field
  if (codec.kind !== "text" && codec.kind !== "uuid") throw badInput(`${name} is not text, so it has no pattern.`)
  const placeholder = compiler.param(pattern, (text) => {
    if (typeof text !== "string") throw misuse(`The pattern for ${name} is ${typeof text}. Use a string.`)
    if (text.length > maxPatternLength)
      throw badInput(`The pattern for ${name} has over ${maxPatternLength} characters.`)
    // A backslash at the very end has nothing to escape, and stands for itself.
    const complete = text.replace(/\\(.?)/gs, (pair, next) => (next === "" ? "\\\\" : pair))
    return text.includes("\0") ? null : compiler.dialect.pattern(complete, caseSensitive)
  })
  return compiler.dialect.like(field.sql, placeholder, caseSensitive)
}

/** Gives empty text for a group with nothing in it. */
export const conditionSql = (names: Names, condition: Condition): string => {
  const { compiler } = names
  switch (condition._tag) {
    case "compare": {
      const field = names.field(condition.column)
      const subject = condition.part === undefined ? field : datePartOf(compiler.dialect, field, condition.part)
      return compareSql(compiler, subject, condition.operator, condition.value)
    }
    case "null":
      return `${names.field(condition.column).sql} IS ${condition.negated ? "NOT NULL" : "NULL"}`
    case "in": {
      const field = comparable(names.field(condition.column))
      const list = compiler.param(condition.values, (values) =>
        compiler.base.list((values as ReadonlyArray<unknown>).flatMap((value) => operandOf(field, value) ?? []))
      )
      return compiler.dialect.inList(compiler.base, field.codec.kind, field.sql, list, condition.negated)
    }
    case "like":
      return likeSql(compiler, names.field(condition.column), condition.pattern, condition.caseSensitive)
    case "has":
      return `${condition.negated ? "NOT " : ""}EXISTS (SELECT 1 ${names.related(condition.relation)})`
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
