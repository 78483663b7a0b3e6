import type { Notice, Token } from "../changes/notice.js"
import { type Constraint, heldKeyIn, type Interest, isAffected } from "./interests.js"

/** A map to sets that spares the set where there is one member, as there mostly is. */
class Buckets<A extends object> {
  private readonly map = new Map<Token, A | Set<A>>()

  size(token: Token): number {
    const found = this.map.get(token)
    return found instanceof Set ? found.size : Number(found !== undefined)
  }

  get(token: Token): Iterable<A> {
    const found = this.map.get(token)
    return found === undefined ? [] : found instanceof Set ? found : [found]
  }

  add(token: Token, member: A): void {
    const found = this.map.get(token)
    this.map.set(
      token,
      found === undefined ? member : found instanceof Set ? found.add(member) : new Set([found, member])
    )
  }

  delete(token: Token, member: A): void {
    const found = this.map.get(token)
    if (found === member || (found instanceof Set && found.delete(member) && found.size === 0)) this.map.delete(token)
  }
}

/** The interests in one table that are filed under the same column, and hold keys of the same column. */
interface Drawer<Owner> {
  readonly column: string | undefined
  readonly keyColumn: string | undefined
  readonly all: Set<Filed<Owner>>
  readonly byValue: Buckets<Filed<Owner>>
  readonly byKey: Buckets<Filed<Owner>>
}

export interface Filed<Owner> {
  readonly owner: Owner
  readonly interest: Interest
  readonly drawer: Drawer<Owner>
  readonly under: Constraint | undefined
}

/** Finds the interests that a notice affects, in a time that does not grow with the others. */
export class InterestIndex<Owner> {
  /** There are no more drawers than the program's models have pairs of columns. */
  private readonly tables = new Map<string, Array<Drawer<Owner>>>()

  /** Of several constraints, it is filed under the one that the fewest others share. */
  add(owner: Owner, interest: Interest): Filed<Owner> {
    const crowd = ({ column, tokens }: Constraint): number => {
      const { byValue } = this.drawer(interest, column)
      return tokens.reduce((sum, token) => sum + 1 + byValue.size(token), 0)
    }
    const [under] =
      interest.constraints.length > 1
        ? interest.constraints.toSorted((a, b) => crowd(a) - crowd(b))
        : interest.constraints
    const drawer = this.drawer(interest, under?.column)
    const filed = { owner, interest, drawer, under }
    drawer.all.add(filed)
    for (const token of under?.tokens ?? []) drawer.byValue.add(token, filed)
    for (const token of interest.held?.tokens ?? []) drawer.byKey.add(token, filed)
    return filed
  }

  delete(filed: Filed<Owner>): void {
    const { drawer, under, interest } = filed
    drawer.all.delete(filed)
    for (const token of under?.tokens ?? []) drawer.byValue.delete(token, filed)
    for (const token of interest.held?.tokens ?? []) drawer.byKey.delete(token, filed)
  }

  /** `isExact` is false where the notice or the interest says too little for more than a guess. */
  forEachAffected(notice: Notice, visit: (owner: Owner, isExact: boolean) => void): void {
    for (const { column, keyColumn, all, byValue, byKey } of this.tables.get(notice.table) ?? []) {
      const key = heldKeyIn(notice, keyColumn)
      if (key !== undefined) for (const { owner } of byKey.get(key)) visit(owner, true)
      const isUnknown = column === undefined || (key === undefined && notice.changed.includes(column))
      const token = isUnknown ? undefined : notice.values.get(column)
      for (const { owner, interest } of token === undefined ? all : byValue.get(token)) {
        if (isAffected(interest, notice)) visit(owner, token !== undefined)
      }
    }
  }

  private drawer({ table, held }: Interest, column: string | undefined): Drawer<Owner> {
    const drawers = this.tables.get(table) ?? []
    this.tables.set(table, drawers)
    const found = drawers.find((drawer) => drawer.column === column && drawer.keyColumn === held?.column)
    if (found !== undefined) return found
    const drawer: Drawer<Owner> = {
      column,
      keyColumn: held?.column,
      all: new Set(),
      byValue: new Buckets(),
      byKey: new Buckets()
    }
    drawers.push(drawer)
    return drawer
  }
}
