import { Effect } from "effect"
import { wholeNumber } from "./arrangement.js"
import { planIn } from "./builder.js"
import { selectPage } from "./cursors.js"
import type { RepoError } from "./errors.js"
import { attempt, hydrate } from "./fetch.js"
import { type Plan, Slot } from "./plan.js"
import type { Source } from "./Query.js"
import { countOf, rowsOf } from "./reads.js"
import { type Operation, operation } from "./service.js"
import type { Session } from "./session.js"

export interface Counted<A> {
  readonly data: ReadonlyArray<A>
  /** The number of rows without the limit and the offset. */
  readonly total: number
}

export interface Page<A> extends Counted<A> {
  readonly page: number
  readonly perPage: number
  /** At least 1. */
  readonly lastPage: number
}

export interface CursorPage<A> {
  readonly data: ReadonlyArray<A>
  /** Null on the last page, so that a page can be sent as JSON as it is. */
  readonly nextCursor: string | null
}

const defaultPerPage = 15
const maxPerPage = 1000

const sizeOf = (perPage: unknown): number => wholeNumber("perPage", perPage ?? defaultPerPage, 1, maxPerPage)

const counted = (session: Session, plan: Plan): Effect.Effect<Counted<unknown>, RepoError> =>
  Effect.flatMap(rowsOf(session, plan), (data) => {
    const { limit, offset, ...rest } = plan
    const skipped = Number(offset?.value ?? 0)
    const reachedEnd = data.length < Number(limit?.value ?? Infinity) && (data.length > 0 || skipped === 0)
    return reachedEnd
      ? Effect.succeed({ data, total: skipped + data.length })
      : Effect.map(countOf(session, { ...rest, limit: undefined, offset: undefined }), (total) => ({ data, total }))
  })

/** The rows within the query's limit and offset, and how many there are without them. */
export const allWithTotal = <A>(query: Source<unknown, unknown, A>): Operation<Counted<A>> =>
  operation((session) => counted(session, planIn(query)))

/** One page, counted from 1, of 15 rows by default and 1,000 at most. It replaces the query's limit and offset. */
export const paginate = <A>(
  query: Source<unknown, unknown, A>,
  options: { readonly page?: number | undefined; readonly perPage?: number | undefined } = {}
): Operation<Page<A>> =>
  operation((session) => {
    const perPage = sizeOf(options.perPage)
    const page = wholeNumber("page", options.page ?? 1, 1)
    const offset = Math.min((page - 1) * perPage, Number.MAX_SAFE_INTEGER)
    return Effect.map(
      counted(session, { ...planIn(query), limit: new Slot(perPage), offset: new Slot(offset) }),
      ({ data, total }) => ({ data, total, page, perPage, lastPage: Math.max(1, Math.ceil(total / perPage)) })
    )
  })

/** The page after a cursor. Rows that are added or removed meanwhile make it neither skip nor repeat others. */
export const cursorPaginate = <A>(
  query: Source<unknown, unknown, A>,
  options: { readonly cursor?: string | null | undefined; readonly perPage?: number | undefined } = {}
): Operation<CursorPage<A>> =>
  operation((session) => {
    const { engine } = session
    const perPage = sizeOf(options.perPage)
    const plan = { ...planIn(query), limit: new Slot(perPage + 1), offset: undefined }
    const start = session.prepare(selectPage, plan, undefined)
    const { compiled, values } = options.cursor
      ? session.prepare(selectPage, plan, start.compiled.positionOf(options.cursor))
      : start
    return Effect.flatMap(engine.values(compiled.text, compiled.bind(values)), (tuples) => {
      const last = tuples.length > perPage ? tuples[perPage - 1] : undefined
      return Effect.all({
        data: hydrate(engine, compiled, values, tuples.slice(0, perPage)),
        nextCursor: attempt(() => Effect.succeed(last === undefined ? null : compiled.cursorOf(last)))
      })
    })
  })
