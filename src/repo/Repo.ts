import { Effect, Layer } from "effect"
import { accessorOf } from "../base/services.js"
import { Database } from "../database/Database.js"
import type { RepoError } from "./errors.js"
import { streamFrom } from "./live/streams.js"
import type { Operations } from "./operations.js"
import { make, Repo } from "./service.js"

export { InvalidQuery, InvalidRow, InvalidValue, type RepoError, RowNotFound } from "./errors.js"
export { type Plain, toJson, toObject } from "./model/rows.js"
export type { Draft, Synced } from "./operations.js"
export { Counted, CursorPage, Page } from "./pages.js"
export { Repo } from "./service.js"
export { build, fill, key } from "./write/drafts.js"

/** What most calls of `Repo` give. */
export type Operation<A, E = never> = Effect.Effect<A, E | RepoError, Repo>

export const layer: Layer.Layer<Repo, never, Database> = Layer.scoped(
  Repo,
  Effect.flatMap(Database, ({ engine }) => make(engine))
)

type Accessors = Operations<Repo>

const call = accessorOf(Repo)

/** The row of a model, or of a query, that has a primary key. */
export const find: Accessors["find"] = (source, key) => call((repo) => repo.find(source, key))

/** Like `find`, and fails with `RowNotFound` if there is no such row. */
export const findOrFail: Accessors["findOrFail"] = (source, key) => call((repo) => repo.findOrFail(source, key))

/** Every row of a model or a query. */
export const all: Accessors["all"] = (query) => call((repo) => repo.all(query))

/** The first row in the query's order. */
export const first: Accessors["first"] = (query) => call((repo) => repo.first(query))

/** Like `first`, and fails with `RowNotFound` if there is no row. */
export const firstOrFail: Accessors["firstOrFail"] = (query) => call((repo) => repo.firstOrFail(query))

/** One column of every row. */
export const pluck: Accessors["pluck"] = (query, column) => call((repo) => repo.pluck(query, column))

/** One column of the first row. */
export const value: Accessors["value"] = (query, column) => call((repo) => repo.value(query, column))

/** The number of rows that `all` would give. */
export const count: Accessors["count"] = (query) => call((repo) => repo.count(query))

/** Whether `all` would give a row. */
export const exists: Accessors["exists"] = (query) => call((repo) => repo.exists(query))

/** Zero when there are no values. Exact for bigints and decimals. */
export const sum: Accessors["sum"] = (query, column) => call((repo) => repo.sum(query, column))

/** The mean of a column's values, as a float. */
export const avg: Accessors["avg"] = (query, column) => call((repo) => repo.avg(query, column))

/** The least of a column's values. NULL is no value. */
export const min: Accessors["min"] = (query, column) => call((repo) => repo.min(query, column))

/** The greatest of a column's values. */
export const max: Accessors["max"] = (query, column) => call((repo) => repo.max(query, column))

/** The rows as they were when the stream started, 500 in memory at a time. Relations are loaded for each 500. */
export const stream: Accessors["stream"] = (query) => streamFrom(Effect.map(Repo, (repo) => repo.stream(query)))

/** The rows within the query's limit and offset, and how many there are without them. */
export const allWithTotal: Accessors["allWithTotal"] = (query) => call((repo) => repo.allWithTotal(query))

/** One page, counted from 1, of 15 rows by default and 1,000 at most. It replaces the query's limit and offset. */
export const paginate: Accessors["paginate"] = (query, options) => call((repo) => repo.paginate(query, options))

/** The page after a cursor. Rows that are added or removed meanwhile make it neither skip nor repeat others. */
export const cursorPaginate: Accessors["cursorPaginate"] = (query, options) =>
  call((repo) => repo.cursorPaginate(query, options))

/** Inserts a row and gives it as stored. Keys that are not fillable are dropped. */
export const create: Accessors["create"] = (model, input) => call((repo) => repo.create(model, input))

/** Inserts any number of rows, all or none, and gives them in the same order. */
export const createMany: Accessors["createMany"] = (model, inputs) => call((repo) => repo.createMany(model, inputs))

/** Inserts rows, or updates those that exist, all or none. It gives the stored row for each input. */
export const upsert: Accessors["upsert"] = (model, inputs, options) =>
  call((repo) => repo.upsert(model, inputs, options))

/**
 * The first row that equals `match`, or else a new one made of `match` and `rest`. Given a unique index on the fields
 * of `match`, callers that race all get the same row.
 */
export const firstOrCreate: Accessors["firstOrCreate"] = (model, match, ...more) =>
  call((repo) => repo.firstOrCreate(model, match, ...more))

/**
 * Writes the fillable fields that differ from the row's, and gives the row as it is then stored. An absent or
 * undefined field stays as it is. When nothing differs, nothing is written and `updatedAt` stays.
 */
export const update: Accessors["update"] = (model, row, changes) => call((repo) => repo.update(model, row, changes))

/** Inserts a draft that came from `build`, or writes the changed fields of any other. It gives the stored row. */
export const save: Accessors["save"] = (model, draft) => call((repo) => repo.save(model, draft))

/** Deletes a row, softly if the model says so, and tells whether there was one. */
const deleteOne: Accessors["delete"] = (model, row) => call((repo) => repo.delete(model, row))

export { deleteOne as delete }

/** Removes a row for good, trashed or not, and tells whether there was one. */
export const forceDelete: Accessors["forceDelete"] = (model, row) => call((repo) => repo.forceDelete(model, row))

/** Brings a row back from the trash, and tells whether it was there. */
export const restore: Accessors["restore"] = (model, row) => call((repo) => repo.restore(model, row))

/**
 * Sets fields in every row of a query, and gives the number of rows. It is for trusted code: `fillable` does not
 * apply, and an unknown key is an error.
 */
export const updateAll: Accessors["updateAll"] = (query, changes) => call((repo) => repo.updateAll(query, changes))

/** Adds to a field in every row of a query, atomically, and gives the number of rows. The default step is 1. */
export const increment: Accessors["increment"] = (query, field, by) => call((repo) => repo.increment(query, field, by))

/** Deletes every row of a query, softly if the model says so, and gives the number of rows. */
export const deleteAll: Accessors["deleteAll"] = (query) => call((repo) => repo.deleteAll(query))

/** Removes every row of a query for good. Trashed rows are among them only with `withTrashed` or `onlyTrashed`. */
export const forceDeleteAll: Accessors["forceDeleteAll"] = (query) => call((repo) => repo.forceDeleteAll(query))

/** Brings back the trashed rows that pass a query's filters, and gives their number. */
export const restoreAll: Accessors["restoreAll"] = (query) => call((repo) => repo.restoreAll(query))

/** Pairs a row with related rows, and gives the keys of those that were new. A pair that exists stays as it is. */
export const attach: Accessors["attach"] = (relation, row, related) =>
  call((repo) => repo.attach(relation, row, related))

/** Removes the pairs of a row and some related rows, and gives the keys of those that existed. */
export const detach: Accessors["detach"] = (relation, row, related) =>
  call((repo) => repo.detach(relation, row, related))

/** Leaves a row paired with exactly these related rows, and with the pivot values that are given. */
export const sync: Accessors["sync"] = (relation, row, related) => call((repo) => repo.sync(relation, row, related))

/**
 * A query's rows: now, and again whenever a committed write, by any process, changes them. Subscribers to equal
 * queries share one run and its rows. The stream outlasts an outage of the database, and fails on any other error.
 */
export const live: Accessors["live"] = (query, options) =>
  streamFrom(Effect.map(Repo, (repo) => repo.live(query, options)))

/** Tells live queries that raw SQL has changed some tables. Inside a transaction, it takes effect on commit. */
export const announce: Accessors["announce"] = (...tables) => call((repo) => repo.announce(...tables))

/**
 * Commits all that `effect` writes, queues and broadcasts, or none of it if it fails or is interrupted. Inside
 * another transaction it is a savepoint. With `retries`, the whole of `effect` may run several times, so it should do
 * nothing that a rollback does not undo. A savepoint is never run again by itself.
 */
export const transaction: Accessors["transaction"] = (effect, options) =>
  call((repo) => repo.transaction(effect, options))
