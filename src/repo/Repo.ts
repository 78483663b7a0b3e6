import { Effect, Layer } from "effect"
import { Database, type DatabaseError } from "../database/Database.js"
import { makeFeeds } from "./feeds.js"
import { Repo } from "./service.js"
import { Session } from "./session.js"

export { deleteAll, forceDeleteAll, increment, restoreAll, updateAll } from "./bulk.js"
export { build, type Draft, fill, key, save } from "./drafts.js"
export { InvalidQuery, InvalidRow, InvalidValue, type RepoError, RowNotFound } from "./errors.js"
export { announce, live } from "./live.js"
export { allWithTotal, type Counted, type CursorPage, cursorPaginate, type Page, paginate } from "./pagination.js"
export { attach, detach, type Synced, sync } from "./pivots.js"
export {
  all,
  avg,
  count,
  exists,
  find,
  findOrFail,
  first,
  firstOrFail,
  max,
  min,
  pluck,
  stream,
  sum,
  value
} from "./reads.js"
export { type Plain, toJson, toObject } from "./rows.js"
export { type Operation, Repo } from "./service.js"
export {
  create,
  createMany,
  deleteOne as delete,
  firstOrCreate,
  forceDelete,
  restore,
  update,
  upsert
} from "./writes.js"

export const layer: Layer.Layer<Repo, never, Database> = Layer.scoped(
  Repo,
  Effect.gen(function* () {
    const session = new Session((yield* Database).engine)
    return Repo.of({ _tag: "Repo", session, feeds: yield* makeFeeds(session) })
  })
)

/**
 * Commits all that `effect` writes, queues and broadcasts, or none of it if it fails or is interrupted. Inside
 * another transaction it is a savepoint.
 */
export const transaction = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | DatabaseError, R | Repo> =>
  Effect.flatMap(Repo, ({ session }) => session.engine.transaction(effect))
