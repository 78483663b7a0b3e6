import { misuse } from "../errors.js"
import { makeCodec } from "../model/codec.js"
import { bareName, quote, type Table } from "../model/table.js"
import type { Expression, Link, Named, Plan } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
import { clause, compareSql, conditionSql, filtersSql, type Names } from "./conditions.js"
import { aggregateOf, booleanCodec, columnField, computedField, type Field, integerCodec } from "./fields.js"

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

/** The link of a relation that is used on a query of `table`. */
export const linkFrom = (table: Table, { link, owner, locked, table: related }: Plan): Link => {
  if (locked) throw misuse(`A relation to ${related.model} can lock rows only as a query. Call of(row) and run that.`)
  if (link?.owner.model === table.model && owner === undefined) return link
  throw misuse(`This query of ${related.model} is not a relation of ${table.model}.`)
}

/** The tables of one SELECT, and the names that its plan can use. Every name passes through here, and is checked. */
export class Scope {
  readonly root: Source
  readonly pivot: Source | undefined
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
    if (plan.link?.pivot !== undefined) {
      this.pivot = this.source(plan.link.pivot, bareName(plan.link.pivot.name), false)
      this.joined.set("pivot", this.pivot)
      const [paired, own] = [fieldOf(this.pivot, "relatedKey"), this.own(plan.link.relatedKey)]
      from += ` JOIN ${declaration(this.pivot)} ON ${paired.sql} = ${own.sql}`
    }
    for (const { table, name, outer, column, joinedColumn } of plan.joins) {
      if (this.joined.has(name)) throw misuse(`${name} is joined twice. Give one of the joins another name with "as".`)
      const left = this.stored(column)
      const source = this.source(table, name === table.model ? bareName(table.name) : name, outer)
      this.joined.set(name, source)
      const terms = [`${fieldOf(source, joinedColumn).sql} = ${left.sql}`, trashSql(source, "without")]
      from += ` ${outer ? "LEFT JOIN" : "JOIN"} ${declaration(source)}${clause("ON", terms, " AND ")}`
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

  /** The primary keys that together tell the rows apart. */
  keys(): ReadonlyArray<Field> {
    const sources = [this.root, ...this.joined.values()].filter((source) => source !== this.pivot)
    return sources.map((source) => fieldOf(source, source.table.key.field))
  }

  /** What a relation matches with its owner's key. */
  linked(link: Link): Field {
    return this.pivot === undefined ? this.own(link.relatedKey) : fieldOf(this.pivot, "ownerKey")
  }

  related(relation: Plan): string {
    const link = linkFrom(this.plan.table, relation)
    const inner = new Scope(this.compiler, relation, this)
    return inner.from + inner.where(`${inner.linked(link).sql} = ${this.own(link.ownerKey).sql}`)
  }

  /** Each term stands alone, so that an OR in the filters cannot reach past the others. */
  where(...more: ReadonlyArray<string>): string {
    const { link, owner, sealed, filters, trashed } = this.plan
    const names: Names = {
      compiler: this.compiler,
      field: (name) => this.filtered(name),
      related: (to) => this.related(to)
    }
    const terms = [
      ...more,
      link === undefined || owner === undefined ? "" : compareSql(this.compiler, this.linked(link), "=", owner),
      trashSql(this.root, trashed),
      ...sealed.map((condition) => conditionSql(names, condition)),
      filtersSql(names, filters)
    ]
    return clause("WHERE", terms, " AND ")
  }

  /** A table keeps its own name, which raw fragments can use, unless the statement already has one of that name. */
  private source(table: Table, name: string, outer: boolean): Source {
    let alias = name
    for (let count = 2; this.aliases.has(alias.toLowerCase()); count++) alias = `${name}_${count}`
    this.aliases.add(alias.toLowerCase())
    this.compiler.tables.add(table.name)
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
        return aggregateOf(this.compiler.dialect, aggregate, field)
      }
      case "count":
        return computedField(table, name, `(SELECT count(*) ${this.related(expression.relation)})`, integerCodec)
      case "exists":
        return computedField(table, name, `(EXISTS (SELECT 1 ${this.related(expression.relation)}))`, booleanCodec)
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
