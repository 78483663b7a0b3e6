// The Schema of the rows that a plan gives.
import { Schema } from "effect"
import type { Kind } from "../model/casts.js"
import type { Column } from "../model/table.js"
import type { Branches, Expression, Plan } from "./plan.js"

type AnySchema = Schema.Schema.AnyNoContext

/** A hidden field, and whatever is made of one, has no Schema. */
interface Described {
  readonly schema: AnySchema | undefined
  readonly kind?: Kind
}

const sums: Partial<Record<Kind, AnySchema>> = {
  integer: Schema.Int,
  bigint: Schema.BigInt,
  decimal: Schema.BigDecimal
}

const ofColumn = ({ schema, codec }: Column, outer = false): Described => ({
  schema: codec.hidden ? undefined : outer ? Schema.NullOr(schema) : schema,
  kind: codec.kind
})

const ofName = (plan: Plan, name: string): Described => {
  const extra = plan.extras.find(([alias]) => alias === name)
  if (extra !== undefined) return ofExpression(plan, extra[1])
  const [prefix, field] = [name.slice(0, Math.max(0, name.indexOf("."))), name.slice(name.indexOf(".") + 1)]
  const join = plan.joins.find((each) => each.name === prefix)
  if (join !== undefined) return ofColumn(join.table.column(field), join.outer)
  const via = prefix === "pivot" ? plan.link?.via : undefined
  return ofColumn(via === undefined ? plan.table.column(name) : via.table.column(field))
}

const ofExpression = (plan: Plan, expression: Expression): Described => {
  if (expression._tag === "column") return ofName(plan, expression.column)
  if (expression._tag === "raw") return { schema: expression.schema }
  if (expression._tag === "exists") return { schema: Schema.Boolean }
  if (expression._tag !== "aggregate" || expression.aggregate === "count" || expression.aggregate === "countDistinct") {
    return { schema: Schema.Int, kind: "integer" }
  }
  const { schema, kind = "float" } = ofName(plan, expression.column)
  if (schema === undefined) return { schema }
  if (expression.aggregate === "sum") return { schema: sums[kind] ?? Schema.Number }
  return { schema: Schema.NullOr(expression.aggregate === "avg" ? Schema.Number : schema) }
}

type Fields = Record<string, AnySchema>

const visible = (entries: ReadonlyArray<readonly [string, Described]>): Fields =>
  Object.fromEntries(entries.flatMap(([name, { schema }]) => (schema === undefined ? [] : [[name, schema]])))

const ofRelation = (branches: Branches): AnySchema => {
  // A union encodes by its first member that fits, and a row also fits a member that has only some of its fields.
  const members = branches.map(fieldsOf).sort((a, b) => Object.keys(b).length - Object.keys(a).length)
  const row = Schema.Union(...members.map((fields) => Schema.Struct(fields)))
  const yields = branches[0]?.link?.yields
  return yields === "many" ? Schema.Array(row) : yields === "required" ? row : Schema.NullOr(row)
}

const fieldsOf = (plan: Plan): Fields => {
  const { table, selection, extras, link, loads } = plan
  const stored =
    selection === undefined ? [...table.columns].map(([name, column]) => [name, ofColumn(column)] as const) : []
  const pivot =
    selection === undefined
      ? (link?.via?.shown ?? []).map((name) => [name, ofName(plan, `pivot.${name}`)] as const)
      : []
  return {
    ...visible([
      ...stored,
      ...(selection ?? extras).map(([name, expression]) => [name, ofExpression(plan, expression)] as const)
    ]),
    ...(pivot.length > 0 && { pivot: Schema.Struct(visible(pivot)) }),
    ...Object.fromEntries(loads.map(([name, branches]) => [name, ofRelation(branches)]))
  }
}

export const rowSchemaOf = (plan: Plan): AnySchema => Schema.Struct(fieldsOf(plan))
