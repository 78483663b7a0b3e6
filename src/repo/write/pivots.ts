import { Effect, Predicate } from "effect"
import type { Outcome } from "../errors.js"
import { attempt, misuse, type RepoError } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import type { Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import { membership } from "../query/clauses.js"
import { equals, type Plan, type Link as PlanLink, planOf, seal } from "../query/plan.js"
import { rowsOf } from "../read/reads.js"
import type { RepoState } from "../state.js"
import { type Attributes, assignmentsOf, attributesOf, sameStored, storedValue } from "./assignments.js"
import { insert } from "./insert.js"
import { removeRows, updateRows } from "./modify.js"

/** One owner's rows in a pivot table. Pairs are held by the stored form of the related key. */
class Pairs {
  private readonly link: PlanLink
  private readonly pivot: Table
  private readonly ownerKey: unknown
  private readonly owned: Plan
  readonly listed = new Map<unknown, Attributes>()

  constructor(
    private readonly state: RepoState,
    relation: unknown,
    owner: unknown,
    entries: unknown
  ) {
    const { link, filters, table, trashed } = planIn(relation)
    if (link?.pivot === undefined) throw misuse(`This query of ${table.model} is not a belongsToMany relation.`)
    if (filters.length > 0 || trashed === "only") {
      throw misuse(
        `attach, detach and sync would ignore the filters of this relation to ${table.model}. Use it without.`
      )
    }
    if (!Array.isArray(entries)) throw misuse(`The ${table.model} rows to attach, detach or sync must be a list.`)
    this.link = link
    this.pivot = link.pivot
    this.ownerKey = attributesOf([link.ownerKey], owner).get(link.ownerKey)
    this.owned = seal(planOf(link.pivot), equals("ownerKey", this.ownerKey))
    for (const entry of entries) {
      const [related, values = {}] = Array.isArray(entry) ? entry : [entry]
      const key = Predicate.isRecord(related) ? related[link.relatedKey] : related
      const given = attributesOf(link.pivot.columns.keys(), values)
      this.listed.set(this.stored(key), new Map([...given, ["ownerKey", this.ownerKey], ["relatedKey", key]]))
    }
  }

  /**
   * Gives `change` the pairs that exist, or only the listed ones among them. The owner's row is locked meanwhile, so
   * that racing calls take turns even where the pivot table has no unique index.
   */
  exclusively<A>(
    which: "all" | "listed",
    change: (pairs: Pairs, existing: ReadonlyMap<unknown, AnyRow>) => Effect.Effect<A, RepoError>
  ): Effect.Effect<A, RepoError> {
    const { state, link } = this
    const owner = seal(
      { ...planOf(link.owner), trashed: "with", selection: [], locked: true },
      equals(link.ownerKey, this.ownerKey)
    )
    const keys = Array.from(this.listed.values(), (pair) => pair.get("relatedKey"))
    return rowsOf(state, owner).pipe(
      Effect.zipRight(rowsOf(state, which === "all" ? this.owned : this.among(keys))),
      Effect.flatMap((rows) =>
        attempt(() => change(this, new Map(rows.map((row) => [this.stored(row.relatedKey), row]))))
      ),
      state.engine.transaction
    )
  }

  add(existing: ReadonlyMap<unknown, AnyRow>): Effect.Effect<ReadonlyArray<unknown>, RepoError> {
    const missing = [...this.listed].flatMap(([key, pair]) => (existing.has(key) ? [] : [pair]))
    return Effect.map(insert(this.state, this.pivot, missing, "skip"), (rows) => rows.map((row) => row.relatedKey))
  }

  remove(rows: Iterable<AnyRow>): Effect.Effect<ReadonlyArray<unknown>, RepoError> {
    const keys = Array.from(rows, (row) => row.relatedKey)
    return keys.length === 0 ? Effect.succeed(keys) : Effect.as(removeRows(this.state, this.among(keys)), keys)
  }

  revise(existing: ReadonlyMap<unknown, AnyRow>): Effect.Effect<ReadonlyArray<unknown>, RepoError> {
    const writes = [...existing].flatMap(([key, row]) => {
      const assignments = assignmentsOf(this.pivot, this.listed.get(key) ?? new Map())
      const changed = new Map(
        [...assignments].filter(([{ field, codec }, to]) => !sameStored(codec.write(row[field]), to))
      )
      if (changed.size === 0) return []
      return [Effect.as(updateRows(this.state, this.among([row.relatedKey]), changed), row.relatedKey)]
    })
    return Effect.all(writes)
  }

  private stored(key: unknown): unknown {
    return storedValue(this.pivot, { field: this.pivot.key.name, codec: this.pivot.key.codec }, key)
  }

  private among(keys: ReadonlyArray<unknown>): Plan {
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
