import { Effect } from "effect"
import { selectPage } from "../compile/cursors.js"
import { wholeNumber } from "../compile/ordering.js"
import type { Outcome } from "../errors.js"
import { planIn } from "../query/builder.js"
import { Parameter, type Plan } from "../query/plan.js"
import type { RepoState } from "../state.js"
import { countOf, hydrate, rowsOf, withTuples } from "./fetch.js"

const defaultPerPage = 15
const maxPerPage = 1000

const sizeOf = (perPage: unknown): number => wholeNumber("perPage", perPage ?? defaultPerPage, 1, maxPerPage)

const counted = (
  state: RepoState,
  plan: Plan
): Outcome<{ readonly data: ReadonlyArray<unknown>; readonly total: number }> =>
  Effect.flatMap(rowsOf(state, plan), (data) => {
    const { limit, offset, ...rest } = plan
    const skipped = Number(offset?.value ?? 0)
    const reachedEnd = data.length < Number(limit?.value ?? Infinity) && (data.length > 0 || skipped === 0)
    return reachedEnd
      ? Effect.succeed({ data, total: skipped + data.length })
      : Effect.map(countOf(state, { ...rest, limit: undefined, offset: undefined }), (total) => ({ data, total }))
  })

export const allWithTotal = (state: RepoState, query: unknown): Outcome => counted(state, planIn(query))

export const paginate = (
  state: RepoState,
  query: unknown,
  options: { readonly page?: unknown; readonly perPage?: unknown } = {}
): Outcome => {
  const perPage = sizeOf(options.perPage)
  const page = wholeNumber("page", options.page ?? 1, 1)
  const offset = Math.min((page - 1) * perPage, Number.MAX_SAFE_INTEGER)
  return Effect.map(
    counted(state, { ...planIn(query), limit: new Parameter(perPage), offset: new Parameter(offset) }),
    ({ data, total }) => ({ data, total, page, perPage, lastPage: Math.max(1, Math.ceil(total / perPage)) })
  )
}

export const cursorPaginate = (
  state: RepoState,
  query: unknown,
  options: { readonly cursor?: unknown; readonly perPage?: unknown } = {}
): Outcome => {
  const perPage = sizeOf(options.perPage)
  const plan = { ...planIn(query), limit: new Parameter(perPage + 1), offset: undefined }
  const start = state.prepare(selectPage, plan, undefined)
  const { compiled, values } = options.cursor
    ? state.prepare(selectPage, plan, start.compiled.withoutCatalog.positionOf(options.cursor))
    : start
  return compiled.read((select) =>
    withTuples(state.engine, select, select.bind(values), (tuples) => {
      const last = tuples.length > perPage ? tuples[perPage - 1] : undefined
      const nextCursor = last === undefined ? null : select.cursorOf(last)
      return Effect.map(hydrate(state.engine, select, values, tuples.slice(0, perPage)), (data) => ({
        data,
        nextCursor
      }))
    })
  )
}
