import { Context, Effect, Predicate, type Scope, type Stream } from "effect"
import { checkInteger } from "../base/checks.js"
import { nearest } from "../base/spelling.js"
import type { Engine } from "../database/internal.js"
import { anyChange } from "./changes/notice.js"
import { attempt, type RepoError } from "./errors.js"
import { makeFeeds } from "./live/feeds.js"
import { live } from "./live/live.js"
import { streamFrom, streamOf } from "./live/streams.js"
import type { Operations } from "./operations.js"
import * as Pages from "./read/pagination.js"
import * as Reads from "./read/reads.js"
import { RepoState } from "./state.js"
import * as Bulk from "./write/bulk.js"
import * as Pivots from "./write/pivots.js"
import * as Single from "./write/single.js"

/** Runs queries and writes on the app's `Database`. Each operation is the function of the same name in `Repo`. */
export interface Repo extends Operations<never> {
  readonly _tag?: "Repo"
}

export const Repo: Context.Tag<Repo, Repo> = Context.GenericTag("keelson/Repo")

const nameOf = (table: string | { readonly table: string }): string => (typeof table === "string" ? table : table.table)

/** `Effect.fn` and `Effect.forEach` pass arguments of their own here, so only an object with nothing else counts. */
const retriesIn = (options: unknown): { readonly retries: number } | undefined =>
  Predicate.hasProperty(options, "retries") && Object.keys(options).length === 1
    ? { retries: checkInteger("The retries of Repo.transaction", (options.retries ?? 0) as number, 0) }
    : undefined

/** It may be such an argument too, so it cannot be refused. */
const misspeltRetries = (options: unknown): string | undefined => {
  const [only, ...others] = Predicate.isRecord(options) ? Object.keys(options) : []
  const isLone = only !== undefined && only !== "retries" && others.length === 0
  return isLone && nearest(only, ["retries", "retry"]) !== undefined ? only : undefined
}

export const make = (engine: Engine): Effect.Effect<Repo, never, Scope.Scope> =>
  Effect.gen(function* () {
    const state = new RepoState(engine)
    yield* Effect.addFinalizer(() => Effect.sync(() => state.relay.flush?.()))
    const feeds = yield* makeFeeds(state)

    // Rows are made from a model's Schemas at run time, so this is the one place where their type is taken on trust.
    const operation =
      <Args extends ReadonlyArray<unknown>, E>(run: (state: RepoState, ...args: Args) => Effect.Effect<unknown, E>) =>
      (...args: Args) =>
        Effect.suspend(() => attempt(() => run(state, ...args))) as Effect.Effect<never, E | RepoError>

    return {
      _tag: "Repo",
      find: operation(Reads.find),
      findOrFail: operation(Reads.findOrFail),
      all: operation(Reads.all),
      first: operation(Reads.first),
      firstOrFail: operation(Reads.firstOrFail),
      pluck: operation(Reads.pluck),
      value: operation(Reads.value),
      count: operation(Reads.count),
      exists: operation(Reads.exists),
      sum: operation(Reads.aggregate("sum")),
      avg: operation(Reads.aggregate("avg")),
      min: operation(Reads.aggregate("min")),
      max: operation(Reads.aggregate("max")),
      stream: (query) => streamFrom<never, RepoError, never>(operation(Reads.stream)(query)),
      allWithTotal: operation(Pages.allWithTotal),
      paginate: operation(Pages.paginate),
      cursorPaginate: operation(Pages.cursorPaginate),
      create: operation(Single.create),
      createMany: operation(Single.createMany),
      upsert: operation(Single.upsert),
      firstOrCreate: operation(Single.firstOrCreate),
      update: operation(Single.update),
      save: operation(Single.save),
      delete: operation(Single.deleteOne),
      forceDelete: operation(Single.forceDelete),
      restore: operation(Single.restore),
      updateAll: operation(Bulk.updateAll),
      increment: operation(Bulk.increment),
      deleteAll: operation(Bulk.deleteAll),
      forceDeleteAll: operation(Bulk.forceDeleteAll),
      restoreAll: operation(Bulk.restoreAll),
      attach: operation(Pivots.attach),
      detach: operation(Pivots.detach),
      sync: operation(Pivots.sync),
      live: (query, options) =>
        streamOf(live(state, feeds, query, options?.tables?.map(nameOf) ?? [])) as Stream.Stream<never, RepoError>,
      announce: (...tables) => state.announcer.announce(tables.map((table) => anyChange(nameOf(table)))),
      transaction: (effect, options) => {
        const transaction = engine.transaction(effect, retriesIn(options))
        const misspelt = misspeltRetries(options)
        if (misspelt === undefined) return transaction
        const warning = `Repo.transaction ignores the unknown option "${misspelt}". Did you mean "retries"?`
        return Effect.zipRight(Effect.logWarning(warning), transaction)
      }
    }
  })
