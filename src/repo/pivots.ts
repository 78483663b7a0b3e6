import { Effect, Predicate } from "effect"
import { type Attributes, assignmentsOf, attributesOf, sameStored, storedValue } from "./assignments.js"
import { planIn } from "./builder.js"
import { membership } from "./clauses.js"
import { misuse, type RepoError } from "./errors.js"
import { attempt } from "./fetch.js"
import { insert } from "./insert.js"
import type { Patch } from "./Model.js"
import { removeRows, updateRows } from "./modify.js"
import { equals, type Plan, type Link as PlanLink, planOf, seal } from "./plan.js"
import type { Definition, Link, Source } from "./Query.js"
import { rowsOf } from "./reads.js"
import type { AnyRow } from "./rows.js"
import { type Operation, operation } from "./service.js"
import type { Session } from "./session.js"
import type { Table } from "./table.js"

type PivotLink = Link<string, unknown, "many", { readonly key: string; readonly row: unknown }>
type Pivoted<D, L> = Source<D, unknown, unknown, L>
type KeyOf<D extends Definition, L extends PivotLink> = D["row"][L["pivot"]["key"] & keyof D["row"]]

/** A related row or its key. */
type Related<D extends Definition, L extends PivotLink> =
  KeyOf<D, L> | Pick<D["row"], L["pivot"]["key"] & keyof D["row"]>

/** A related row or its key, alone or in a pair with values for the pivot's fields. */
type Entry<D extends Definition, L extends PivotLink> =
  Related<D, L> | readonly [Related<D, L>, Patch<L["pivot"]["row"]>]

/** The keys of the related rows that `sync` changed. */
export interface Synced<K> {
  readonly attached: ReadonlyArray<K>
  readonly detached: ReadonlyArray<K>
  readonly updated: ReadonlyArray<K>
}

/** One owner's rows in a pivot table. Pairs are held by the stored form of the related key. */
class Pairs {
  private readonly link: PlanLink
  private readonly pivot: Table
  private readonly ownerKey: unknown
  private readonly owned: Plan
  readonly listed = new Map<unknown, Attributes>()

  constructor(
    private readonly session: Session,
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
    const { session, link } = this
    const owner = seal(
      { ...planOf(link.owner), trashed: "with", selection: [], locked: true },
      equals(link.ownerKey, this.ownerKey)
    )
    const keys = Array.from(this.listed.values(), (pair) => pair.get("relatedKey"))
    return rowsOf(session, owner).pipe(
      Effect.zipRight(rowsOf(session, which === "all" ? this.owned : this.among(keys))),
      Effect.flatMap((rows) =>
        attempt(() => change(this, new Map(rows.map((row) => [this.stored(row.relatedKey), row]))))
      ),
      session.engine.transaction
    )
  }

  add(existing: ReadonlyMap<unknown, AnyRow>): Effect.Effect<ReadonlyArray<unknown>, RepoError> {
    const missing = [...this.listed].flatMap(([key, pair]) => (existing.has(key) ? [] : [pair]))
    return Effect.map(insert(this.session, this.pivot, missing, "skip"), (rows) => rows.map((row) => row.relatedKey))
  }

  remove(rows: Iterable<AnyRow>): Effect.Effect<ReadonlyArray<unknown>, RepoError> {
    const keys = Array.from(rows, (row) => row.relatedKey)
    return keys.length === 0 ? Effect.succeed(keys) : Effect.as(removeRows(this.session, this.among(keys)), keys)
  }

  revise(existing: ReadonlyMap<unknown, AnyRow>): Effect.Effect<ReadonlyArray<unknown>, RepoError> {
    const writes = [...existing].flatMap(([key, row]) => {
      const assignments = assignmentsOf(this.pivot, this.listed.get(key) ?? new Map())
      const changed = new Map(
        [...assignments].filter(([{ field, codec }, to]) => !sameStored(codec.write(row[field]), to))
      )
      if (changed.size === 0) return []
      return [Effect.as(updateRows(this.session, this.among([row.relatedKey]), changed), row.relatedKey)]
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

/** Pairs a row with related rows, and gives the keys of those that were new. A pair that exists stays as it is. */
export const attach = <D extends Definition, L extends PivotLink>(
  relation: Pivoted<D, L>,
  row: NoInfer<L["ownerRow"]>,
  related: ReadonlyArray<NoInfer<Entry<D, L>>>
): Operation<ReadonlyArray<KeyOf<D, L>>> =>
  operation((session) =>
    new Pairs(session, relation, row, related).exclusively("listed", (pairs, existing) => pairs.add(existing))
  )

/** Removes the pairs of a row and some related rows, and gives the keys of those that existed. */
export const detach = <D extends Definition, L extends PivotLink>(
  relation: Pivoted<D, L>,
  row: NoInfer<L["ownerRow"]>,
  related: ReadonlyArray<NoInfer<Related<D, L>>>
): Operation<ReadonlyArray<KeyOf<D, L>>> =>
  operation((session) =>
    new Pairs(session, relation, row, related).exclusively("listed", (pairs, existing) =>
      pairs.remove(existing.values())
    )
  )

/** Leaves a row paired with exactly these related rows, and with the pivot values that are given. */
export const sync = <D extends Definition, L extends PivotLink>(
  relation: Pivoted<D, L>,
  row: NoInfer<L["ownerRow"]>,
  related: ReadonlyArray<NoInfer<Entry<D, L>>>
): Operation<Synced<KeyOf<D, L>>> =>
  operation((session) =>
    new Pairs(session, relation, row, related).exclusively("all", (pairs, existing) =>
      Effect.all({
        detached: pairs.remove([...existing].flatMap(([key, pair]) => (pairs.listed.has(key) ? [] : [pair]))),
        updated: pairs.revise(existing),
        attached: pairs.add(existing)
      })
    )
  )
