import { Context, Effect, Fiber, FiberSet, Schedule, type Scope, Stream } from "effect"
import { inRealTime } from "../base/realTime.js"
import { isOutage, outsideTransaction } from "../database/internal.js"
import type { RepoError } from "./errors.js"
import { Feed, type Snapshot } from "./feed.js"
import type { Session } from "./session.js"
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

const backoff = Schedule.union(Schedule.exponential("50 millis"), Schedule.spaced("2 seconds"))

const outlastingOutages = <A>(effect: Effect.Effect<A, RepoError>): Effect.Effect<A, RepoError> =>
  Effect.catchIf(effect, isOutage, (error) =>
    Effect.zipRight(
      Effect.logWarning(`A live query is waiting for the database: ${error.message}`),
      Effect.retry(effect, { while: isOutage, schedule: backoff })
    )
  )

export const makeFeeds = (session: Session): Effect.Effect<Feeds, never, Scope.Scope> =>
  Effect.gen(function* () {
    // A run belongs to no subscriber, so it takes neither the span nor the transaction of the one that came first.
    const fork = yield* FiberSet.makeRuntime()
    const turns = yield* Effect.makeSemaphore(concurrentRuns)
    const running = new Map<string, Shared>()
    const patiently = <A>(read: Effect.Effect<A, RepoError>): Effect.Effect<A, RepoError> =>
      outlastingOutages(turns.withPermits(1)(read))
    const forget = (key: string, feed: Feed): void => {
      if (running.get(key)?.feed === feed) running.delete(key)
    }

    const start = ({ key, tables, run }: LiveQuery): Shared => {
      const feed = new Feed()
      const fiber = patiently(topicsOf(session, tables)).pipe(
        Effect.flatMap(session.engine.watch),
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
