// Works out which writes can change a query's result, from its plan and from the rows that it last gave.

import type { Layout } from "../catalog/facts.js"
import { operandToken } from "../changes/images.js"
import { columnId, hasTokens, type Notice, type Token, tableId, tokenOf } from "../changes/notice.js"
import type { Tuple } from "../compile/selectList.js"
import type { RowSelect } from "../compile/statements.js"
import type { Column, Table } from "../model/table.js"
import type { Branches, Condition, Plan } from "../query/plan.js"
import { requirementsOf } from "../query/requirements.js"

/** A column has one of these values. */
export interface Constraint {
  readonly column: string
  readonly tokens: ReadonlyArray<Token>
}

/** The rows of one table that matter to a query: those that meet every constraint. */
export interface Interest {
  readonly table: string
  readonly constraints: ReadonlyArray<Constraint>
  /**
   * The keys of the rows in the result, where a row that stops meeting the constraints matters only if it is one of them.
   * A notice has no values from before an update, and with these none are needed.
   */
  readonly held: Constraint | undefined
}

/** The key of a notice's rows, if it tells them and the interest can use it. */
export const heldKeyIn = ({ values, changed }: Notice, keyColumn: string | undefined): Token | undefined =>
  keyColumn === undefined || changed.includes(keyColumn) ? undefined : values.get(keyColumn)

/** For a notice about the interest's table. */
export const isAffected = ({ constraints, held }: Interest, notice: Notice): boolean => {
  const key = heldKeyIn(notice, held?.column)
  if (key !== undefined && held?.tokens.includes(key)) return true
  return constraints.every(({ column, tokens }) => {
    const token = notice.values.get(column)
    return token === undefined || tokens.includes(token) || (key === undefined && notice.changed.includes(column))
  })
}

export const wholeTable = (name: string): Interest => ({ table: tableId(name), constraints: [], held: undefined })

/** A statement of a query, with the tuples that it gave. */
export interface Result extends Pick<RowSelect, "positionOf"> {
  readonly tuples: ReadonlyArray<Tuple>
  readonly loads: ReadonlyArray<Result>
}

/** The values that a field can have, or undefined for any. */
type Known = ReadonlyArray<Token> | undefined

const flattened = (condition: Condition): ReadonlyArray<Condition> =>
  condition._tag === "group" ? condition.filters.flatMap((filter) => flattened(filter.condition)) : [condition]

const conditionsOf = ({ sealed, filters, having }: Plan): ReadonlyArray<Condition> =>
  [...sealed, ...filters.map(({ condition }) => condition), ...having].flatMap(flattened)

/** The names on which it depends which rows a plan gives. */
const decisiveNames = (plan: Plan): ReadonlyArray<string> =>
  [...conditionsOf(plan), ...plan.orders, ...(plan.selection ?? []).map(([, expression]) => expression)].flatMap(
    (part) => ("column" in part ? part.column : [])
  )

const givesRows = ({ groups, distinct, selection }: Plan): boolean =>
  groups.length === 0 && !distinct && !selection?.some(([, { _tag }]) => _tag === "aggregate")

export const interestsOf = (
  plan: Plan,
  result: Result,
  layouts: ReadonlyMap<string, Layout | undefined>
): ReadonlyArray<Interest> => {
  const interests: Array<Interest> = []

  /** Whether values that the database holds equal in a column are sure to have one token. */
  const isFilable = (table: Table, column: Column): boolean => {
    const type = layouts.get(table.name)?.column(column.name)
    if (type === undefined || !hasTokens(column)) return false
    return (
      column.codec.kind !== "text" ||
      (!type.isCollated && (type.category === "text" || type.category === "enum" || type.name === "uuid"))
    )
  }

  const add = (table: Table, known: ReadonlyMap<string, Known>, held?: Constraint): void => {
    const constraints = [...known].flatMap(([field, tokens]) => {
      const column = table.column(field)
      return tokens !== undefined && isFilable(table, column) ? { column: columnId(column), tokens } : []
    })
    if (constraints.some(({ tokens }) => tokens.length === 0)) return
    interests.push({ table: tableId(table.name), constraints, held: constraints.length === 0 ? undefined : held })
  }

  /** `owners` has the values of each field of the link's owner. A subquery has no `result`. */
  const visit = (plan: Plan, owners: ReadonlyArray<Known>, result: Result | undefined): void => {
    const { table, link } = plan
    const via = link?.via
    const known = { root: new Map<string, Known>(), via: new Map<string, Known>() }
    for (const { of, field, value, isList } of requirementsOf(plan)) {
      const column = (of === "via" && via !== undefined ? via.table : table).column(field)
      const values = isList ? (value.value as ReadonlyArray<unknown>) : [value.value]
      known[of].set(field, hasTokens(column) ? values.flatMap((each) => operandToken(column, each) ?? []) : undefined)
    }
    owners.forEach((tokens, at) => {
      if (tokens !== undefined)
        known[via === undefined ? "root" : "via"].set(via?.ownerKey ?? link?.relatedKeys[at] ?? "", tokens)
    })

    const required = (field: string): Known =>
      isFilable(table, table.column(field)) ? known.root.get(field) : undefined
    const loaded = (field: string): Known => {
      const at = isFilable(table, table.column(field)) ? result?.positionOf(field) : undefined
      return at === undefined ? required(field) : [...new Set(result?.tuples.map((tuple) => tokenOf(tuple[at])))]
    }
    const follow = (relation: Branches, values: (field: string) => Known): void => {
      for (const branch of relation) visit(branch, branch.link?.ownerKeys.map(values) ?? [], undefined)
    }

    const [key] = table.keys
    const tellsLeavers =
      key !== undefined && plan.offset === undefined && givesRows(plan) && result?.positionOf(key.field) !== undefined
    const heldTokens = tellsLeavers ? loaded(key.field) : undefined
    add(table, known.root, key && heldTokens && { column: columnId(key), tokens: heldTokens })
    if (via !== undefined) add(via.table, known.via)
    for (const join of plan.joins) interests.push(wholeTable(join.table.name))

    for (const condition of conditionsOf(plan)) if (condition._tag === "has") follow(condition.relation, required)
    for (const [name, expression] of plan.extras) {
      if (expression._tag !== "count" && expression._tag !== "exists") continue
      // A count that is only shown matters for the rows that were given. One that picks them matters for all.
      follow(expression.relation, givesRows(plan) && !decisiveNames(plan).includes(name) ? loaded : required)
    }
    plan.loads
      .flatMap(([, branches]) => branches)
      .forEach((branch, at) => {
        if (result !== undefined) visit(branch, branch.link?.ownerKeys.map(loaded) ?? [], result.loads[at])
      })
  }

  const { link, owner = [] } = plan
  const owners = owner.map(({ value }, at): Known => {
    const column = link?.owner.column(link.ownerKeys[at] ?? "")
    const token = column !== undefined && hasTokens(column) ? operandToken(column, value) : undefined
    return token === undefined ? undefined : [token]
  })
  visit(plan, owners, result)
  return interests
}
