import type { Fragment } from "@effect/sql/Statement"
import { Pipeable, Predicate } from "effect"
import type { Table } from "../model/table.js"
import { comparison, expression, group, invalid, matching, membership, raw, type Selected } from "./clauses.js"
import { type Condition, type Expression, type Named, type Order, Parameter, type Plan, planOf, seal } from "./plan.js"

type Args = ReadonlyArray<unknown>
type Relations = Readonly<Record<string, unknown>>

/** The plan behind a model, a query or a relation. This is where their types are left behind. */
export const planIn = (source: unknown): Plan => {
  const query = Predicate.hasProperty(source, "query") ? source.query : source
  if (query instanceof Builder) return query.plan
  throw new Error(`Expected a model, a query or a relation, but got ${typeof source}. Check for a circular import.`)
}

/** A later entry replaces an earlier one of the same name. */
const merged = <A>(before: ReadonlyArray<Named<A>>, added: ReadonlyArray<Named<A>>): ReadonlyArray<Named<A>> =>
  before.length === 0 ? added : [...new Map([...before, ...added])]

/** What runs behind the `Query` interface, whose comments describe the methods. It only records: see `Scope`. */
export class Builder extends Pipeable.Class() {
  constructor(readonly plan: Plan) {
    super()
  }

  where(subject: unknown, ...args: Args): Builder {
    return this.filter(this.condition(subject, args))
  }
  orWhere(subject: unknown, ...args: Args): Builder {
    return this.filter(this.condition(subject, args), true)
  }
  whereIn(column: string, values: unknown): Builder {
    return this.filter(membership(column, values, false))
  }
  whereNotIn(column: string, values: unknown): Builder {
    return this.filter(membership(column, values, true))
  }
  whereNull(column: string): Builder {
    return this.filter({ _tag: "null", column, negated: false })
  }
  whereNotNull(column: string): Builder {
    return this.filter({ _tag: "null", column, negated: true })
  }
  whereBetween(column: string, range: Args | undefined): Builder {
    return this.filter(group(false, [comparison(column, [">=", range?.[0]]), comparison(column, ["<=", range?.[1]])]))
  }
  whereLike(column: string, pattern: string, options?: { readonly caseSensitive?: boolean }): Builder {
    const caseSensitive = options?.caseSensitive === true
    return this.filter({ _tag: "like", column, caseSensitive, pattern: new Parameter(pattern) })
  }
  whereYear(column: string, ...args: Args): Builder {
    return this.filter(comparison(column, args, "year"))
  }
  whereMonth(column: string, ...args: Args): Builder {
    return this.filter(comparison(column, args, "month"))
  }
  whereDate(column: string, ...args: Args): Builder {
    return this.filter(comparison(column, args, "date"))
  }
  whereHas(relation: unknown): Builder {
    return this.filter({ _tag: "has", relation: planIn(relation), negated: false })
  }
  whereDoesntHave(relation: unknown): Builder {
    return this.filter({ _tag: "has", relation: planIn(relation), negated: true })
  }
  whereRaw(fragment: Fragment): Builder {
    return this.filter({ _tag: "raw", sql: raw(fragment) })
  }
  when(value: unknown, refine: (query: Builder, value: unknown) => Builder): Builder {
    return value === undefined || value === null || value === false ? this : refine(this, value)
  }
  withTrashed(): Builder {
    return this.next({ trashed: "with" })
  }
  onlyTrashed(): Builder {
    return this.next({ trashed: "only" })
  }

  select(...items: ReadonlyArray<string | Readonly<Record<string, Selected>>>): Builder {
    const entries = items.flatMap(
      (item): ReadonlyArray<Named<Selected>> =>
        Predicate.isRecord(item) ? Object.entries(item) : [[String(item), item]]
    )
    return this.next({ selection: entries.map(([name, selected]) => [name, expression(selected)]), loads: [] })
  }
  join(model: unknown, column: string, joinedColumn: string, options?: { readonly as?: string }): Builder {
    return this.joined(planIn(model).table, column, joinedColumn, options?.as, false)
  }
  leftJoin(model: unknown, column: string, joinedColumn: string, options?: { readonly as?: string }): Builder {
    return this.joined(planIn(model).table, column, joinedColumn, options?.as, true)
  }
  groupBy(...columns: ReadonlyArray<string>): Builder {
    return this.next({ groups: [...this.plan.groups, ...columns] })
  }
  having(column: string, ...args: Args): Builder {
    return this.next({ having: [...this.plan.having, comparison(column, args)] })
  }

  orderBy(column: string, direction: string = "asc"): Builder {
    return this.ordered({ _tag: "column", column, direction, trusted: true })
  }
  orderByInput(column: string, direction: string = "asc"): Builder {
    return this.ordered({ _tag: "column", column, direction, trusted: false })
  }
  orderByRaw(fragment: Fragment): Builder {
    return this.ordered({ _tag: "raw", sql: raw(fragment) })
  }
  latest(column: string = this.ageField()): Builder {
    return this.orderBy(column, "desc")
  }
  oldest(column: string = this.ageField()): Builder {
    return this.orderBy(column, "asc")
  }
  limit(count: number): Builder {
    return this.next({ limit: new Parameter(count) })
  }
  offset(count: number): Builder {
    return this.next({ offset: new Parameter(count) })
  }
  lockForUpdate(): Builder {
    return this.next({ locked: true })
  }

  with(relations: Relations): Builder {
    const loads = Object.entries(relations).map(([name, relation]): Named<Plan> => [name, planIn(relation)])
    return this.next({ loads: merged(this.plan.loads, loads) })
  }
  withCount(relations: Relations): Builder {
    return this.measured("count", relations)
  }
  withExists(relations: Relations): Builder {
    return this.measured("exists", relations)
  }
  of(row: Readonly<Record<string, unknown>> | undefined): Builder {
    const { link } = this.plan
    if (link === undefined) throw new Error("Only a relation has of(row).")
    return new Builder({ ...seal(this.plan), owner: new Parameter(row?.[link.ownerKey]) })
  }
  required(): Builder {
    const { link } = this.plan
    if (link === undefined || link.yields === "many") throw new Error("Only hasOne and belongsTo have required().")
    return this.next({ link: { ...link, yields: "required" } })
  }

  private next(changes: Partial<Plan>): Builder {
    return new Builder({ ...this.plan, ...changes })
  }

  private filter(condition: Condition, or = false): Builder {
    return this.next({ filters: [...this.plan.filters, { or, condition }] })
  }

  private condition(subject: unknown, args: Args): Condition {
    if (typeof subject === "string") return comparison(subject, args)
    if (typeof subject === "function") {
      const built: unknown = subject(new Builder(planOf(this.plan.table)))
      return built instanceof Builder
        ? { _tag: "group", filters: built.plan.filters }
        : invalid("The function of a group must return its filters, because a query is never changed in place.")
    }
    return Predicate.isRecord(subject) && args.length === 0
      ? matching(subject)
      : invalid(`A filter starts with a column, an object or a function, but got ${typeof subject}.`)
  }

  private joined(table: Table, column: string, joinedColumn: string, as: string | undefined, outer: boolean): Builder {
    return this.next({ joins: [...this.plan.joins, { table, name: as ?? table.model, outer, column, joinedColumn }] })
  }

  private ordered(order: Order): Builder {
    return this.next({ orders: [...this.plan.orders, order] })
  }

  private ageField(): string {
    const { columns, key } = this.plan.table
    return columns.has("createdAt") ? "createdAt" : key.field
  }

  private measured(_tag: "count" | "exists", relations: Relations): Builder {
    const extras = Object.entries(relations).map(
      ([name, relation]): Named<Expression> => [name, { _tag, relation: planIn(relation) }]
    )
    const { plan } = this
    return this.next({
      extras: merged(plan.extras, extras),
      selection: plan.selection && merged(plan.selection, extras)
    })
  }
}
