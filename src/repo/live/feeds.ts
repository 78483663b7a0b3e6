import { Context, Effect, Fiber, FiberSet, type Scope, Stream } from "effect"
import { inRealTime } from "../../base/realTime.js"
import { outageWaiter } from "../../base/retry.js"
import { isOutage, outsideTransaction } from "../../database/internal.js"
import type { RepoError } from "../errors.js"
import type { RepoState } from "../state.js"
import { Feed, type Snapshot } from "./feed.js"
import { topicsOf } from "./topics.js"

export interface LiveQuery {
  /** Equal for the queries that can share their results. */
  readonly key: string
  readonly tables: ReadonlyArray<string>
  readonly run: Effect.Effect<Snapshot, RepoError>
}

/** Subscribes to a query, which runs for as long as it has subscribers. */
export type Feeds = (query: LiveQuery) => Stream.Stream<ReadonlyArray<unknown>, RepoError>

interface Shared {
  readonly feed: Feed
  readonly fiber: Fiber.RuntimeFiber<unknown, unknown>
  subscribers: number
}

/** Live queries leave the rest of the pool to requests. */
const concurrentRuns = 4

export const makeFeeds = (state: RepoState): Effect.Effect<Feeds, never, Scope.Scope> =>
  Effect.gen(function* () {
    // A run belongs to no subscriber, so it takes neither the span nor the transaction of the one that came first.
    const fork = yield* FiberSet.makeRuntime()
    const turns = yield* Effect.makeSemaphore(concurrentRuns)
    const waitOut = outageWaiter("A live query")
    const running = new Map<string, Shared>()
    const patiently = <A>(read: Effect.Effect<A, RepoError>): Effect.Effect<A, RepoError> =>
      turns
        .withPermits(1)(read)
        .pipe(
          // Only an outage is waited out, so any other failure passes through as a value.
          Effect.either,
          Effect.tap((result) => (result._tag === "Left" && isOutage(result.left) ? result : undefined)),
          waitOut,
          Effect.flatten
        )
    const forget = (key: string, feed: Feed): void => {
      if (running.get(key)?.feed === feed) running.delete(key)
    }

    const start = ({ key, tables, run }: LiveQuery): Shared => {
      const feed = new Feed()
      const fiber = patiently(topicsOf(state, tables)).pipe(
        Effect.flatMap(state.engine.watch),
        Effect.flatMap((change) => feed.follow(change, patiently(run))),
        Effect.scoped,
        Effect.mapInputContext((_: Context.Context<never>) => Context.empty()),
        inRealTime,
        outsideTransaction,
        Effect.interruptible,
        fork
      )
      const shared = { feed, fiber, subscribers: 0 }
      running.set(key, shared)
      fiber.addObserver((exit) => {
        forget(key, feed)
        if (exit._tag === "Failure") feed.fail(exit.cause)
      })
      return shared
    }

    const join = (query: LiveQuery): Effect.Effect<Shared, never, Scope.Scope> =>
      Effect.acquireRelease(
        Effect.sync(() => {
          const shared = running.get(query.key) ?? start(query)
          shared.subscribers++
          return shared
        }),
        (shared) =>
          Effect.suspend(() => {
            if (--shared.subscribers > 0) return Effect.void
            forget(query.key, shared.feed)
            return Fiber.interruptFork(shared.fiber)
          })
      )

    return (query) =>
      Stream.unwrapScoped(
        Effect.map(join(query), ({ feed }) => {
          let seen: Snapshot | undefined
          const next = Effect.suspend(() => (seen === undefined ? feed.first() : feed.after(seen)))
          return Stream.repeatEffect(
            Effect.map(next, (snapshot) => {
              seen = snapshot
              return snapshot.rows
            })
          )
        })
      )
  })
