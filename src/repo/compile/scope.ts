import { Array as Arr } from "effect"
import { misuse } from "../errors.js"
import { isComparable } from "../model/casts.js"
import { makeCodec } from "../model/codec.js"
import { bareName, quote, type Table } from "../model/table.js"
import type { Branches, Expression, Link, Named, Plan } from "../query/plan.js"
import { aggregateOf } from "./aggregates.js"
import type { Compiler } from "./compiler.js"
import { clause, compareSql, conditionSql, filtersSql, type Names } from "./conditions.js"
import { booleanCodec, columnField, computedField, type Field, integerCodec } from "./fields.js"
import { equalSql, linkFrom, ownedSql } from "./links.js"

interface Source {
  readonly table: Table
  /** As SQL. */
  readonly alias: string
  readonly outer: boolean
}

const fieldOf = ({ table, alias, outer }: Source, name: string): Field =>
  columnField(table, table.column(name), alias, outer)

const declaration = ({ table, alias }: Source): string => (alias === table.sql ? alias : `${table.sql} AS ${alias}`)

const trashSql = (source: Source, trashed: Plan["trashed"]): string => {
  const { deletedAt, model } = source.table
  if (deletedAt === undefined && trashed === "only")
    throw misuse(`${model} has no soft deletes, so nothing is trashed.`)
  if (deletedAt === undefined || trashed === "with") return ""
  return `${fieldOf(source, deletedAt.field).sql} IS ${trashed === "only" ? "NOT NULL" : "NULL"}`
}

/** The tables of one SELECT, and the names that its plan can use. Every name passes through here, and is checked. */
export class Scope {
  readonly root: Source
  /** The pivot table, or the model that a relation goes through. */
  readonly via: Source | undefined
  readonly from: string
  private readonly joined = new Map<string, Source>()
  private readonly aliases: Set<string>
  private readonly computed = new Map<Expression, Field>()

  constructor(
    readonly compiler: Compiler,
    readonly plan: Plan,
    enclosing?: Scope
  ) {
    this.aliases = new Set(enclosing?.aliases)
    this.root = this.source(plan.table, bareName(plan.table.name), false)
    let from = `FROM ${declaration(this.root)}`
    const join = (source: Source, name: string, other: Field, trashed: Plan["trashed"]): void => {
      const terms = [equalSql(compiler, fieldOf(source, name), other), trashSql(source, trashed)]
      from += ` ${source.outer ? "LEFT JOIN" : "JOIN"} ${declaration(source)}${clause("ON", terms, " AND ")}`
    }
    const { via, relatedKeys: [relatedKey = ""] = [] } = plan.link ?? {}
    if (via !== undefined) {
      this.via = this.source(via.table, bareName(via.table.name), false)
      if (via.role === "pivot") this.joined.set("pivot", this.via)
      join(this.via, via.relatedKey, this.own(relatedKey), "without")
    }
    for (const { table, name, outer, withTrashed, column, joinedColumn } of plan.joins) {
      if (this.joined.has(name)) throw misuse(`${name} is joined twice. Give one of the joins another name with "as".`)
      const left = this.stored(column)
      const source = this.source(table, name === table.model ? bareName(table.name) : name, outer)
      this.joined.set(name, source)
      join(source, joinedColumn, left, withTrashed ? "with" : "without")
    }
    this.from = from
  }

  /** A field of the query's own model. */
  own(name: string): Field {
    return fieldOf(this.root, name)
  }

  /** A selected name, a count, a field, or `Joined.field`. */
  field(name: string): Field {
    const named = this.plan.selection?.find(([alias]) => alias === name)
    return named === undefined ? this.unselected(name) : this.expression(named)
  }

  expression([name, expression]: Named<Expression>): Field {
    const field = this.computed.get(expression) ?? this.compute(name, expression)
    this.computed.set(expression, field)
    return field
  }

  /** What the plan's rows hold, apart from their relations and their pivot. */
  selected(): ReadonlyArray<Named<Field>> {
    const { table, selection, extras } = this.plan
    const stored = selection === undefined ? [...table.columns.keys()] : []
    return [
      ...stored.map((name): Named<Field> => [name, this.own(name)]),
      ...(selection ?? extras).map((named): Named<Field> => [named[0], this.expression(named)])
    ]
  }

  pivotFields(): ReadonlyArray<Named<Field>> {
    const { via, plan } = this
    if (via === undefined || plan.selection !== undefined) return []
    return plan.link?.via?.shown.map((name) => [name, fieldOf(via, name)]) ?? []
  }

  distinctFields(): ReadonlyArray<Field> {
    return [...this.selected(), ...this.pivotFields()].map(([, field]) => field)
  }

  /** SQL that is equal for the equal values of a field, even one that cannot be ordered. */
  keySql(field: Field): string {
    const { compiler } = this
    if (isComparable(field.codec.kind)) return compiler.comparison(field).key
    return compiler.dialect.reading(compiler.subject(field)).selected ?? field.sql
  }

  /** The primary keys of the tables that have one. */
  keys(): ReadonlyArray<Field> {
    return this.sources().flatMap((source) => source.table.keys.map(({ field }) => fieldOf(source, field)))
  }

  /** Like `keys`, with every column that has an order in place of a key that a table lacks. */
  identifying(): ReadonlyArray<Field> {
    return this.sources().flatMap((source) => {
      const { keys, columns } = source.table
      const identifying = keys.length > 0 ? keys : [...columns.values()].filter(({ codec }) => isComparable(codec.kind))
      return identifying.map(({ field }) => fieldOf(source, field))
    })
  }

  /** What a relation matches with each field of its owner's key. */
  linked({ ownerKeys, relatedKeys, via }: Link): ReadonlyArray<{ readonly ownerKey: string; readonly field: Field }> {
    return ownerKeys.map((ownerKey, at) => ({
      ownerKey,
      field: via && this.via ? fieldOf(this.via, via.ownerKey) : this.own(relatedKeys[at] ?? "")
    }))
  }

  names(field: Names["field"]): Names {
    return { compiler: this.compiler, field, exists: (relation) => this.exists(relation) }
  }

  /** Each term stands alone, so that an OR in the filters cannot reach past the others. */
  where(...more: ReadonlyArray<string>): string {
    const { sealed, filters, trashed } = this.plan
    const names = this.names((name) => this.filtered(name))
    const terms = [
      ...more,
      ...this.owned(),
      trashSql(this.root, trashed),
      ...sealed.map((condition) => conditionSql(names, condition)),
      filtersSql(names, filters)
    ]
    return clause("WHERE", terms, " AND ")
  }

  private owned(): ReadonlyArray<string> {
    const { link, owner } = this.plan
    if (link === undefined || owner === undefined) return []
    return Arr.zipWith(this.linked(link), owner, ({ ownerKey, field }, key) =>
      ownedSql(this.compiler, field, link.owner.column(ownerKey).codec, key)
    )
  }

  /** The scope of the rows that are related to the current one, and their FROM and WHERE. */
  private related(relation: Plan): readonly [Scope, string] {
    const { compiler } = this
    const link = linkFrom(this.plan.table, relation)
    const inner = new Scope(compiler, relation, this)
    const ties = inner.linked(link).map(({ ownerKey, field }) => equalSql(compiler, field, this.own(ownerKey)))
    const { ownerType } = link
    const typed = ownerType === undefined ? "" : compareSql(compiler, this.own(ownerType.field), "=", ownerType.type)
    return [inner, inner.from + inner.where(...ties, typed)]
  }

  private exists(relation: Branches): string {
    return `(${relation.map((plan) => `EXISTS (SELECT 1 ${this.related(plan)[1]})`).join(" OR ")})`
  }

  private count(relation: Branches): string {
    const counts = relation.map((plan) => {
      const [inner, rows] = this.related(plan)
      if (!plan.distinct) return `(SELECT count(*) ${rows})`
      const keys = inner.distinctFields().map((field) => inner.keySql(field))
      return `(SELECT count(*) FROM (SELECT 1 ${rows} GROUP BY ${keys.join(", ")}) AS different)`
    })
    return `(${counts.join(" + ")})`
  }

  private sources(): ReadonlyArray<Source> {
    return [this.root, ...this.joined.values()].filter((source) => source !== this.via)
  }

  /** A table keeps its own name, which raw fragments can use, unless the statement already has one of that name. */
  private source(table: Table, name: string, outer: boolean): Source {
    let alias = name
    for (let count = 2; this.aliases.has(alias.toLowerCase()); count++) alias = `${name}_${count}`
    this.aliases.add(alias.toLowerCase())
    this.compiler.tables.add(table)
    return { table, alias: quote(alias), outer }
  }

  /** As in SQL, a field wins over a selected name, so that a later `select` cannot change what a filter means. */
  private filtered(name: string): Field {
    const field = this.root.table.columns.has(name) ? this.own(name) : this.field(name)
    if (field.aggregated) throw misuse(`${name} is an aggregate. Use having() to filter by it.`)
    return field
  }

  private stored(name: string): Field {
    const { table } = this.root
    if (typeof name !== "string") return table.unknown(name)
    const dot = name.indexOf(".")
    const source = dot === -1 ? undefined : this.joined.get(name.slice(0, dot))
    return source === undefined ? this.own(name) : fieldOf(source, name.slice(dot + 1))
  }

  private unselected(name: string): Field {
    const extra = this.plan.extras.find(([alias]) => alias === name)
    return extra === undefined ? this.stored(name) : this.expression(extra)
  }

  private compute(name: string, expression: Expression): Field {
    const { table } = this.root
    switch (expression._tag) {
      case "column":
        return this.unselected(expression.column)
      case "aggregate": {
        const { aggregate, column } = expression
        const all = aggregate === "count" && column === "*"
        const field = all ? computedField(table, name, "*", integerCodec) : this.unselected(column)
        return aggregateOf(this.compiler, aggregate, field)
      }
      case "count":
        return computedField(table, name, this.count(expression.relation), integerCodec)
      case "exists":
        return computedField(table, name, this.exists(expression.relation), booleanCodec)
      case "raw":
        return computedField(table, name, `(${this.compiler.raw(expression.sql)})`, makeCodec(expression.schema))
    }
  }
}

/** The scope of a query that runs by itself. */
export const topScope = (compiler: Compiler, plan: Plan): Scope => {
  if (plan.link === undefined || plan.owner !== undefined) return new Scope(compiler, plan)
  throw misuse(`A relation to ${plan.table.model} cannot run by itself. Call of(row) on it first.`)
}
