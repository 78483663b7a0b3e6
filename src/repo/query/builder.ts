import type { Fragment } from "@effect/sql/Statement"
import { Pipeable, Predicate } from "effect"
import type { Table } from "../model/table.js"
import {
  between,
  comparison,
  containment,
  expression,
  invalid,
  type LikeOptions,
  like,
  matching,
  membership,
  raw,
  type Selected
} from "./clauses.js"
import {
  type Branches,
  type Condition,
  type Expression,
  isEmpty,
  type Named,
  type Order,
  Parameter,
  type Plan,
  planOf,
  seal
} from "./plan.js"

interface JoinOptions {
  readonly as?: string
  readonly withTrashed?: boolean
}

type Args = ReadonlyArray<unknown>
type Relations = Readonly<Record<string, unknown>>

/** The plan behind a model, a query or a relation. This is where their types are left behind. */
export const planIn = (source: unknown): Plan => {
  const query = Predicate.hasProperty(source, "query") ? source.query : source
  if (query instanceof Builder) return query.plan
  throw new Error(`Expected a model, a query or a relation, but got ${typeof source}. Check for a circular import.`)
}

const branchesIn = (relation: unknown): Branches =>
  relation instanceof MorphTo ? relation.branches : [planIn(relation)]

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
    return this.filter(between(column, range))
  }
  whereLike(column: string, pattern: string, options?: LikeOptions): Builder {
    return this.filter(like(column, pattern, options))
  }
  whereContains(column: string, values: unknown): Builder {
    return this.filter(containment(column, values))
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
    return this.filter({ _tag: "has", relation: branchesIn(relation), negated: false })
  }
  whereDoesntHave(relation: unknown): Builder {
    return this.filter({ _tag: "has", relation: branchesIn(relation), negated: true })
  }
  whereRaw(fragment: Fragment): Builder {
    return this.filter({ _tag: "raw", sql: raw(fragment) })
  }
  when(value: unknown, refine: (query: Builder, value: unknown) => Builder): Builder {
    return value === undefined || value === null || value === false
      ? this.next({ skippedFilter: true })
      : refine(this, value)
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
  distinct(): Builder {
    return this.next({ distinct: true })
  }
  join(model: unknown, column: string, joinedColumn: string, options?: JoinOptions): Builder {
    return this.joined(planIn(model).table, column, joinedColumn, false, options)
  }
  leftJoin(model: unknown, column: string, joinedColumn: string, options?: JoinOptions): Builder {
    return this.joined(planIn(model).table, column, joinedColumn, true, options)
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
  latest(column?: string): Builder {
    return this.byAge(column, "desc")
  }
  oldest(column?: string): Builder {
    return this.byAge(column, "asc")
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
    const loads = Object.entries(relations).map(([name, relation]): Named<Branches> => [name, branchesIn(relation)])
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
    return new Builder({ ...seal(this.plan), owner: link.ownerKeys.map((field) => new Parameter(row?.[field])) })
  }
  required(): Builder {
    const { link } = this.plan
    if (link === undefined || link.yields === "many") throw new Error("Only hasOne and belongsTo have required().")
    return this.next({ link: { ...link, yields: "required" } })
  }

  private next(changes: Partial<Plan>): Builder {
    return new Builder({ ...this.plan, ...changes })
  }

  private filter(condition: Condition): Builder {
    const { filters, skippedFilter } = this.plan
    return this.next({
      filters: [...filters, { or: false, condition }],
      skippedFilter: skippedFilter || isEmpty(condition)
    })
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

  private joined(
    table: Table,
    column: string,
    joinedColumn: string,
    outer: boolean,
    options: JoinOptions = {}
  ): Builder {
    const join = {
      table,
      name: options.as ?? table.model,
      outer,
      withTrashed: options.withTrashed === true,
      column,
      joinedColumn
    }
    return this.next({ joins: [...this.plan.joins, join] })
  }

  private ordered(order: Order): Builder {
    return this.next({ orders: [...this.plan.orders, order] })
  }

  private byAge(column: string | undefined, direction: string): Builder {
    const { columns, keys } = this.plan.table
    const fields =
      column === undefined && !columns.has("createdAt") && keys.length > 0
        ? keys.map(({ field }) => field)
        : [column ?? "createdAt"]
    return fields.reduce<Builder>((query, field) => query.orderBy(field, direction), this)
  }

  private measured(_tag: "count" | "exists", relations: Relations): Builder {
    const extras = Object.entries(relations).map(
      ([name, relation]): Named<Expression> => [name, { _tag, relation: branchesIn(relation) }]
    )
    const { plan } = this
    return this.next({
      extras: merged(plan.extras, extras),
      selection: plan.selection && merged(plan.selection, extras)
    })
  }
}

// Each filter has an `or` form, such as `orWhereIn`, which joins the same condition with OR.
for (const name of Object.getOwnPropertyNames(Builder.prototype).filter((each) => each.startsWith("where"))) {
  const filter: (this: Builder, ...args: Args) => Builder = Reflect.get(Builder.prototype, name)
  Object.defineProperty(Builder.prototype, `orW${name.slice(1)}`, {
    value(this: Builder, ...args: Args): Builder {
      const { plan } = filter.call(this, ...args)
      const last = plan.filters.length - 1
      return new Builder({
        ...plan,
        filters: plan.filters.map((each, at) => (at === last ? { ...each, or: true } : each))
      })
    }
  })
}

/** What runs behind `Relation.morphTo`. */
export class MorphTo {
  constructor(readonly branches: readonly [Plan, ...Branches]) {}

  of(row: Readonly<Record<string, unknown>> | undefined): Builder {
    const branch = this.branches.find(
      ({ link }) => link?.ownerType && link.ownerType.type.value === row?.[link.ownerType.field]
    )
    if (branch !== undefined) return new Builder(branch).of(row)
    const [any] = this.branches
    const field = any.link?.ownerType?.field ?? ""
    const nothing =
      row?.[field] === undefined
        ? invalid(`The row that is given to of() has no ${field}.`)
        : membership(any.link?.relatedKeys[0] ?? "", [], false)
    return new Builder(seal(planOf(any.table), nothing))
  }
}
