import { Either, Encoding, Hash } from "effect"
import { badInput, misuse } from "../errors.js"
import { casts, type Kind } from "../model/casts.js"
import { Parameter, type Plan } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
import { isNullable } from "./fields.js"
import type { Sort } from "./ordering.js"
import { topScope } from "./scope.js"
import { type Select, Selection } from "./select.js"
import type { Tuple } from "./selectList.js"

/** The values that the last row of a page has for the query's order. */
export type Position = ReadonlyArray<Parameter | null>

export interface CursorSelect extends Select {
  readonly cursorOf: (tuple: Tuple) => string
  readonly positionOf: (cursor: unknown) => Position
}

const maxCursorLength = 16_384

/** The rows that come after a position, NULL being the least value. */
const after = (compiler: Compiler, sorts: ReadonlyArray<Sort>, position: Position): string => {
  const { dialect } = compiler
  return sorts.reduceRight((later, { field, descending }, index) => {
    const parameter = position[index] ?? null
    const isNull = `${field.sql} IS NULL`
    if (parameter === null) return descending ? `(${isNull} AND ${later})` : `(${field.sql} IS NOT NULL OR ${later})`
    const { kind } = field.codec
    const operand = dialect.operand(
      kind,
      compiler.param(parameter, (value) => value)
    )
    const is = (operator: string): string =>
      `${dialect.sortable(kind, field.sql)} ${operator} ${dialect.sortable(kind, operand)}`
    const beyond = descending ? "<" : ">"
    // Written with a bound in front, which an index can seek to.
    const sql = `(${is(`${beyond}=`)} AND (${is(beyond)} OR ${later}))`
    return descending && isNullable(field) ? `(${sql} OR ${isNull})` : sql
  }, "1 = 0")
}

/** What to bind for a value from a cursor, or undefined when the database could not have given it. */
const storedValue = (kind: Kind, value: unknown): unknown => {
  if (typeof value === "object") return undefined
  const stored = casts[kind].write(casts[kind].read(value))
  // A time is compared in the form and to the precision that it was stored in.
  return stored !== undefined && (kind === "datetime" || kind === "date") ? value : stored
}

const parse = (cursor: unknown): ReadonlyArray<unknown> => {
  if (typeof cursor !== "string" || cursor.length > maxCursorLength) return []
  const parsed = Either.flatMap(Encoding.decodeBase64UrlString(cursor), (text) => Either.try(() => JSON.parse(text)))
  return Either.isRight(parsed) && Array.isArray(parsed.right) ? parsed.right : []
}

export const selectPage = (compiler: Compiler, plan: Plan, position: Position | undefined): CursorSelect => {
  const selection = new Selection(topScope(compiler, plan))
  const sorts = selection.sorts().map((sort) => {
    if (typeof sort === "string" || selection.grouping !== undefined) {
      throw misuse("Cursor pagination cannot follow a raw order or groups. Use Repo.paginate.")
    }
    if (sort.field.codec.hidden) throw misuse(`A cursor would reveal ${sort.field.name}, which is hidden.`)
    return sort
  })
  const rows = selection.rows()
  const places = sorts.map(({ field }) =>
    selection.list.position(compiler.dialect.verbatim(field.codec.kind, field.sql))
  )
  const order = Hash.string(JSON.stringify([plan.table.name, sorts.map((sort) => [sort.field.name, sort.descending])]))
  return {
    ...rows,
    ...compiler.finish(selection.sql(position === undefined ? "" : after(compiler, sorts, position))),
    cursorOf: (tuple) => {
      const values = places.map((at) => (typeof tuple[at] === "bigint" ? String(tuple[at]) : tuple[at]))
      const cursor = Encoding.encodeBase64Url(JSON.stringify([order, ...values])).replace(/=+$/, "")
      if (cursor.length <= maxCursorLength) return cursor
      throw misuse(
        `A ${plan.table.model}'s values are too long for a cursor. Order by shorter ones, or use Repo.paginate.`
      )
    },
    positionOf: (cursor) => {
      const [madeFor, ...values] = parse(cursor)
      const stored = sorts.map(({ field }, at) =>
        values[at] === null ? null : storedValue(field.codec.kind, values[at])
      )
      if (madeFor !== order || values.length !== sorts.length || stored.includes(undefined)) {
        throw badInput("Invalid cursor. Use the nextCursor of an earlier page of the same list, or none.")
      }
      return stored.map((value) => (value === null ? null : new Parameter(value)))
    }
  }
}
