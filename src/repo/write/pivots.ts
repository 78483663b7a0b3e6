import { Effect, Predicate } from "effect"
import { attempt, InvalidValue, misuse, type Outcome } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import type { Column, Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import { membership } from "../query/clauses.js"
import { type Condition, equals, type Link, type Plan, planOf, seal } from "../query/plan.js"
import { rowsOf } from "../read/fetch.js"
import type { RepoState } from "../state.js"
import { type Attributes, assignmentsOf, attributesOf, sameStored, storedValue } from "./assignments.js"
import { insert } from "./insert.js"
import { deleteRows, updateRows } from "./modify.js"

/** Pairs by the stored form of the related key. */
type Existing = ReadonlyMap<unknown, AnyRow>
type Keys = ReadonlyArray<unknown>

type PivotFilter = Extract<Condition, { readonly _tag: "compare" | "null" }>

const unusableFilter = ({ table }: Plan): Error =>
  misuse(
    `attach, detach and sync would ignore the filters of this relation to ${table.model}. They follow only equality on the pivot's fields, as in where("pivot.role", "owner").`
  )

/** A relation's filters as conditions on its pivot table. Each must give a field one value, for new pairs to take. */
const pivotFilters = (plan: Plan, condition: Condition): ReadonlyArray<PivotFilter> => {
  if (condition._tag === "invalid") throw misuse(condition.message)
  if (condition._tag === "group" && condition.filters.every(({ or }, at) => !or || at === 0)) {
    return condition.filters.flatMap((filter) => pivotFilters(plan, filter.condition))
  }
  const isEquality =
    (condition._tag === "compare" && condition.operator === "=" && condition.part === undefined) ||
    (condition._tag === "null" && !condition.negated)
  if (!isEquality || !condition.column.startsWith("pivot.")) throw unusableFilter(plan)
  return [{ ...condition, column: condition.column.slice("pivot.".length) }]
}

const requiredValue = (pivot: Table, filter: PivotFilter): unknown => {
  if (filter._tag === "compare") return filter.value.value
  const { codec } = pivot.column(filter.column)
  if (!codec.nullable)
    throw misuse(`${pivot.name}.${filter.column} cannot be null, so no pair can pass the relation's filter.`)
  return codec.read(null)
}

/** One owner's rows in a pivot table, or those of them that pass the relation's filters. */
class Pairs {
  private readonly link: Link
  private readonly pivot: Table
  private readonly key: Column
  private readonly owner: Plan
  private readonly owned: Plan
  readonly listed = new Map<unknown, Attributes>()

  constructor(
    private readonly state: RepoState,
    relation: unknown,
    owner: unknown,
    entries: unknown
  ) {
    const plan = planIn(relation)
    const { link, table } = plan
    if (link?.via?.role !== "pivot") throw misuse(`This query of ${table.model} is not a belongsToMany relation.`)
    if (plan.trashed === "only") throw unusableFilter(plan)
    if (!Array.isArray(entries)) throw misuse(`The ${table.model} rows to attach, detach or sync must be a list.`)
    const [[ownerField = ""], [relatedField = ""]] = [link.ownerKeys, link.relatedKeys]
    const ownerKey = attributesOf([ownerField], owner).get(ownerField)
    const filters = seal(plan).sealed.flatMap((condition) => pivotFilters(plan, condition))
    this.link = link
    this.pivot = link.via.table
    this.key = this.pivot.column("relatedKey")
    this.owner = seal(
      { ...planOf(link.owner), trashed: "with", selection: [], locked: true },
      equals(ownerField, ownerKey)
    )
    this.owned = seal(planOf(this.pivot), equals("ownerKey", ownerKey), ...filters)
    for (const entry of entries) {
      const [related, values = {}] = Array.isArray(entry) ? entry : [entry]
      const key = Predicate.isRecord(related) ? related[relatedField] : related
      const pair = new Map([...attributesOf(link.via.shown, values), ["ownerKey", ownerKey], ["relatedKey", key]])
      for (const filter of filters) this.require(pair, filter)
      this.listed.set(this.stored(key), pair)
    }
  }

  /**
   * Gives `change` the pairs that exist, or only the listed ones among them. The owner's row is locked meanwhile, so
   * that racing calls take turns even where the pivot table has no unique index.
   */
  exclusively<A>(which: "all" | "listed", change: (pairs: Pairs, existing: Existing) => Outcome<A>): Outcome<A> {
    const { state } = this
    const keys = Array.from(this.listed.values(), (pair) => pair.get("relatedKey"))
    return state.engine.transaction(
      rowsOf(state, this.owner).pipe(
        Effect.flatMap(() => rowsOf(state, which === "all" ? this.owned : this.among(keys))),
        Effect.flatMap((rows) =>
          attempt(() => change(this, new Map(rows.map((row) => [this.stored(row.relatedKey), row]))))
        )
      )
    )
  }

  add(existing: Existing): Outcome<Keys> {
    const missing = [...this.listed].filter(([key]) => !existing.has(key))
    return Effect.flatMap(
      insert(
        this.state,
        this.pivot,
        missing.map(([, pair]) => pair),
        "skip"
      ),
      (rows) => {
        if (this.pivot.deletedAt === undefined) return Effect.succeed(rows.map((row) => row.relatedKey))
        const inserted = new Set(rows.map((row) => this.stored(row.relatedKey)))
        const added = Effect.filter(missing, ([key, pair]) =>
          inserted.has(key) ? Effect.succeed(true) : this.restore(pair)
        )
        return Effect.map(added, (pairs) => pairs.map(([, pair]) => pair.get("relatedKey")))
      }
    )
  }

  remove(rows: Iterable<AnyRow>): Outcome<Keys> {
    const keys = Array.from(rows, (row) => row.relatedKey)
    return keys.length === 0 ? Effect.succeed(keys) : Effect.as(deleteRows(this.state, this.among(keys), "all"), keys)
  }

  revise(existing: Existing): Outcome<Keys> {
    const writes = [...existing].flatMap(([key, row]) => {
      const assignments = assignmentsOf(this.pivot, this.listed.get(key) ?? new Map())
      const changed = new Map(
        [...assignments].filter(([{ field, codec }, to]) => !sameStored(codec.write(row[field]), to))
      )
      if (changed.size === 0) return []
      return [Effect.as(updateRows(this.state, this.among([row.relatedKey]), "all", changed), row.relatedKey)]
    })
    return Effect.all(writes)
  }

  /** For a pair that could not be inserted, because a unique index also covers the trashed pair that it would replace. */
  private restore(pair: Attributes): Outcome<boolean> {
    const { pivot, link } = this
    const given = assignmentsOf(pivot, attributesOf(link.via?.shown ?? [], Object.fromEntries(pair)))
    const trashed: Plan = { ...this.among([pair.get("relatedKey")]), trashed: "only" }
    return Effect.map(
      updateRows(this.state, trashed, "all", given.set(pivot.column("deletedAt"), null)),
      (count) => count > 0
    )
  }

  private require(pair: Map<string, unknown>, filter: PivotFilter): void {
    const { pivot } = this
    const column = pivot.column(filter.column)
    const value = requiredValue(pivot, filter)
    if (value === undefined) throw misuse(`The filter on pivot.${column.field} is undefined.`)
    if (
      pair.has(column.field) &&
      !sameStored(storedValue(pivot, column, pair.get(column.field)), storedValue(pivot, column, value))
    ) {
      throw new InvalidValue({
        model: pivot.model,
        field: column.field,
        reason: "the relation's filter asks for another value"
      })
    }
    pair.set(column.field, value)
  }

  private stored(key: unknown): unknown {
    return storedValue(this.pivot, { field: this.key.name, codec: this.key.codec }, key)
  }

  private among(keys: Keys): Plan {
    return seal(this.owned, membership("relatedKey", keys, false))
  }
}

export const attach = (state: RepoState, relation: unknown, row: unknown, related: unknown): Outcome =>
  new Pairs(state, relation, row, related).exclusively("listed", (pairs, existing) => pairs.add(existing))

export const detach = (state: RepoState, relation: unknown, row: unknown, related: unknown): Outcome =>
  new Pairs(state, relation, row, related).exclusively("listed", (pairs, existing) => pairs.remove(existing.values()))

export const sync = (state: RepoState, relation: unknown, row: unknown, related: unknown): Outcome =>
  new Pairs(state, relation, row, related).exclusively("all", (pairs, existing) =>
    Effect.all({
      detached: pairs.remove([...existing].flatMap(([key, pair]) => (pairs.listed.has(key) ? [] : [pair]))),
      updated: pairs.revise(existing),
      attached: pairs.add(existing)
    })
  )
