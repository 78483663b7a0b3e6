import { Either, Encoding, Hash, identity } from "effect"
import type { Operand } from "../dialects/dialect.js"
import { badInput, type InvalidQuery, misuse } from "../errors.js"
import { casts, type Kind } from "../model/casts.js"
import { Parameter, type Plan } from "../query/plan.js"
import type { Compiler } from "./compiler.js"
import { isNullable } from "./fields.js"
import type { Sort } from "./ordering.js"
import { topScope } from "./scope.js"
import { rowsIn } from "./select.js"
import { Selection } from "./selection.js"
import type { Tuple } from "./selectList.js"
import type { Select } from "./statements.js"

/** The values that the last row of a page has for the query's order. */
export type Position = ReadonlyArray<Parameter | null>

export interface CursorSelect extends Select {
  readonly cursorOf: (tuple: Tuple) => string
  readonly positionOf: (cursor: unknown) => Position
}

const maxCursorLength = 16_384

const invalidCursor = (): InvalidQuery =>
  badInput("Invalid cursor. Use the nextCursor of an earlier page of the same list, or none.")

/** The rows that come after a position, NULL being the least value. */
const after = (compiler: Compiler, sorts: ReadonlyArray<Sort>, position: Position): string => {
  return sorts.reduceRight((later, { field, descending }, index) => {
    const parameter = position[index] ?? null
    const isNull = `${field.sql} IS NULL`
    if (parameter === null) return descending ? `(${isNull} AND ${later})` : `(${field.sql} IS NOT NULL OR ${later})`
    const { compare, seek = compare } = compiler.comparison(field)
    const operand: Operand = (convert = identity) => compiler.param(parameter, convert, invalidCursor)
    const is = (operator: string): string => seek(operator, operand)
    const beyond = descending ? "<" : ">"
    // Written with a bound in front, which an index can seek to.
    const sql = `(${is(`${beyond}=`)} AND (${is(beyond)} OR ${later}))`
    return descending && isNullable(field) ? `(${sql} OR ${isNull})` : sql
  }, "1 = 0")
}

/** What to bind for a value from a cursor, or undefined when the database could not have given it. */
const storedValue = (kind: Kind, value: unknown): unknown =>
  typeof value === "object" ? undefined : casts[kind].write(casts[kind].read(value))

const parse = (cursor: unknown): ReadonlyArray<unknown> => {
  if (typeof cursor !== "string" || cursor.length > maxCursorLength) return []
  const parsed = Either.flatMap(Encoding.decodeBase64UrlString(cursor), (text) => Either.try(() => JSON.parse(text)))
  return Either.isRight(parsed) && Array.isArray(parsed.right) ? parsed.right : []
}

export const selectPage = (compiler: Compiler, plan: Plan, position: Position | undefined): CursorSelect => {
  const selection = new Selection(topScope(compiler, plan))
  const keyless = [plan, ...plan.joins].find(({ table }) => table.keys.length === 0)
  if (keyless !== undefined && !plan.distinct) {
    throw misuse(`Cursor pagination needs a primary key, and ${keyless.table.model} has none. Use Repo.paginate.`)
  }
  const sorts = selection.sorts().map((sort) => {
    if (typeof sort === "string" || (selection.grouping !== undefined && !plan.distinct)) {
      throw misuse("Cursor pagination cannot follow a raw order or groups. Use Repo.paginate.")
    }
    if (sort.field.codec.hidden) throw misuse(`A cursor would reveal ${sort.field.name}, which is hidden.`)
    return sort
  })
  const rows = rowsIn(selection)
  const readers = sorts.map(({ field }) => {
    const at = selection.list.position(field.sql)
    return (tuple: Tuple): unknown => {
      const value = tuple[at] === null ? null : (field.codec.canonical(tuple[at]) ?? tuple[at])
      return typeof value === "bigint" ? String(value) : value
    }
  })
  const order = Hash.string(JSON.stringify([plan.table.name, sorts.map((sort) => [sort.field.name, sort.descending])]))
  return {
    ...rows,
    ...compiler.finish(selection.sql(position === undefined ? "" : after(compiler, sorts, position))),
    cursorOf: (tuple) => {
      const values = readers.map((read) => read(tuple))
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
        throw invalidCursor()
      }
      return stored.map((value) => (value === null ? null : new Parameter(value)))
    }
  }
}
