import { misuse } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import { type Field, type Grouping, isNullable } from "./fields.js"
import { groupingOf } from "./grouping.js"
import { limitSql, orderOf, orderSql, type Sort, windowOf } from "./ordering.js"
import type { Scope } from "./scope.js"
import { SelectList, type Tuple } from "./selectList.js"

/** One SELECT in the making. */
export class Selection {
  readonly list: SelectList
  readonly grouping: Grouping | undefined

  constructor(
    readonly scope: Scope,
    groupedFirst: ReadonlyArray<Field> = []
  ) {
    this.grouping = groupingOf(scope, groupedFirst)
    this.list = new SelectList(scope.compiler, this.grouping === undefined)
  }

  checked(field: Field): Field {
    return this.grouping?.check(field) ?? field
  }

  sorts(): ReadonlyArray<Sort | string> {
    return orderOf(this.scope, this.grouping)
  }

  /** FROM, WHERE, GROUP BY and HAVING. */
  body(conditions: ReadonlyArray<string> = [], joins = ""): string {
    return this.scope.from + joins + this.scope.where(...conditions) + (this.grouping?.sql ?? "")
  }

  /** The whole statement. Call it last, once the list is complete. */
  sql(condition = ""): string {
    const sorts = this.sorts()
    const tail = orderSql(this.scope, sorts) + limitSql(this.scope) + this.lock()
    return `SELECT ${this.list.sql} ${this.body([condition, this.narrowing(sorts[0], condition)])}${tail}`
  }

  lock(): string {
    const { plan, compiler, root } = this.scope
    if (!plan.locked) return ""
    if (this.grouping !== undefined) throw misuse("A query with groups or aggregates cannot lock rows.")
    return compiler.dialect.lockRows(root.alias)
  }

  /** Selects what the plan's rows hold, apart from their relations. */
  rowReader(): (tuple: Tuple) => AnyRow {
    const [read, readPivot] = [this.scope.selected(), this.scope.pivotFields()].map((fields) =>
      this.list.row(fields.map(([name, field]) => [name, this.checked(field)]))
    ) as [(tuple: Tuple) => AnyRow, (tuple: Tuple) => AnyRow]
    return this.scope.pivotFields().length === 0
      ? read
      : (tuple) => Object.assign(read(tuple), { pivot: readPivot(tuple) })
  }

  /**
   * No index serves an order by meaning. But the stored order is nearly the same, so the row just past the limit in that
   * order, which an index does find, bounds the rows that have to be sorted.
   */
  private narrowing(first: Sort | string | undefined, condition: string): string {
    const { scope } = this
    const { plan, compiler } = scope
    if (typeof first !== "object" || plan.limit === undefined || plan.locked || this.grouping !== undefined) return ""
    const { field, descending } = first
    const { key, upTo } = compiler.comparison(field)
    if (key === field.sql || upTo === undefined) return ""
    const { limit, offset = "0" } = windowOf(scope)
    const rows = this.body([condition, `${field.sql} IS NOT NULL`])
    const boundary = `(SELECT ${field.sql} ${rows} ORDER BY 1${descending ? " DESC" : ""} LIMIT 1 OFFSET ${limit} + ${offset})`
    return `(${upTo(boundary, descending)}${isNullable(field) ? ` OR ${field.sql} IS NULL` : ""})`
  }
}
