import { Cause, Context, Effect, type Exit, type Fiber, FiberId, FiberSet, Scope } from "effect"
import { inRealTime } from "../../base/realTime.js"
import { outageWaiter } from "../../base/retry.js"
import { isOutage, outsideTransaction } from "../../database/internal.js"
import type { Notice } from "../changes/notice.js"
import type { Listener } from "../changes/relay.js"
import type { Outcome, RepoError } from "../errors.js"
import type { RepoState } from "../state.js"
import { Cascades } from "./cascades.js"
import { Feed, type LiveQuery, type Subscriber } from "./feed.js"
import { type Filed, InterestIndex } from "./interestIndex.js"
import { isAffected } from "./interests.js"
import { Reason, RunQueue } from "./runQueue.js"

type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>
type Fork = <A, E>(effect: Effect.Effect<A, E>) => Fiber.RuntimeFiber<A, E>

/** A run remembers this many notices. After more, the query simply runs again. */
const maxNoticesInRun = 1000
/** After a commit with no notice, all queries run again: within this long, or sooner if they are few. */
const longestSweepMillis = 30_000
const sweepMillisPerQuery = 10
/** Other processes are listened to for this long after the last subscriber has left, in case another comes. */
const lingerMillis = 5000

interface Run {
  /** What was heard meanwhile. Which of it matters can be told only from the run's result. */
  readonly notices: Array<Notice>
  fiber?: AnyFiber
}

/** The live queries of one Repo. Each runs for as long as it has subscribers. */
export class Feeds {
  private readonly byKey = new Map<string, Feed>()
  private readonly filed = new Map<Feed, ReadonlyArray<Filed<Feed>>>()
  private readonly index = new InterestIndex<Feed>()
  private readonly runs = new Map<Feed, Run>()
  private readonly queue = new RunQueue<Feed>((feed, done) => this.run(feed, done))
  private readonly waitOut = outageWaiter("A live query")
  private readonly cascades: Cascades
  private listening: AnyFiber | undefined
  private linger: NodeJS.Timeout | undefined
  private sweep: { readonly at: number; readonly timer: NodeJS.Timeout } | undefined

  private readonly listener: Listener = {
    onNotices: (given) => {
      for (const notice of this.cascades.spread(given)) {
        this.index.forEachAffected(notice, (feed, isExact) =>
          this.wake(feed, isExact ? Reason.written : Reason.inDoubt)
        )
        for (const [feed, { notices }] of this.runs) {
          if (notices.length < maxNoticesInRun) notices.push(notice)
          else this.wake(feed, Reason.inDoubt)
        }
      }
    },
    onGap: () => {
      clearTimeout(this.sweep?.timer)
      this.sweep = undefined
      for (const feed of this.byKey.values()) this.wake(feed, Reason.inDoubt)
    },
    onCommit: (cameWithNotices) => {
      const wait = cameWithNotices
        ? longestSweepMillis
        : Math.min(this.byKey.size * sweepMillisPerQuery, longestSweepMillis)
      const at = performance.now() + wait
      if (this.sweep !== undefined && this.sweep.at <= at) return
      clearTimeout(this.sweep?.timer)
      this.sweep = { at, timer: setTimeout(this.listener.onGap, wait).unref() }
    }
  }

  constructor(
    private readonly state: RepoState,
    private readonly fork: Fork
  ) {
    this.cascades = new Cascades(state)
  }

  /** Gives the function that unsubscribes. */
  subscribe(query: LiveQuery, subscriber: Subscriber): () => void {
    const feed = this.byKey.get(query.key) ?? new Feed(query)
    this.byKey.set(feed.query.key, feed)
    clearTimeout(this.linger)
    this.state.announcer.receivers.add(this.listener.onNotices)
    this.listening ??= this.fork(Effect.scoped(this.state.relay.listen(this.listener)))
    feed.add(subscriber)
    if (feed.isStale) this.queue.request(feed, Reason.subscribed)
    return () => {
      feed.remove(subscriber)
      if (feed.isUnused) this.drop(feed)
    }
  }

  close(cause: Cause.Cause<never>): void {
    for (const feed of [...this.byKey.values()]) {
      this.drop(feed)
      feed.fail(cause)
    }
    this.stopListening()
  }

  private drop(feed: Feed): void {
    if (this.byKey.get(feed.query.key) !== feed) return
    this.byKey.delete(feed.query.key)
    this.queue.remove(feed)
    this.unfile(feed)
    this.runs.get(feed)?.fiber?.unsafeInterruptAsFork(FiberId.none)
    this.runs.delete(feed)
    if (this.byKey.size === 0) this.linger = setTimeout(() => this.stopListening(), lingerMillis).unref()
  }

  private stopListening(): void {
    clearTimeout(this.linger)
    clearTimeout(this.sweep?.timer)
    this.state.announcer.receivers.delete(this.listener.onNotices)
    this.listening?.unsafeInterruptAsFork(FiberId.none)
    this.listening = this.sweep = undefined
  }

  private wake(feed: Feed, reason: Reason): void {
    feed.isStale = true
    this.queue.request(feed, reason)
  }

  private unfile(feed: Feed): void {
    for (const filed of this.filed.get(feed) ?? []) this.index.delete(filed)
    this.filed.delete(feed)
  }

  /** Only an outage is waited out, so any other failure passes through as a value. */
  private outlastingOutages<A>(read: Outcome<A>): Outcome<A> {
    const unlessOutage = Effect.tap(Effect.either(read), (result) =>
      result._tag === "Left" && isOutage(result.left) ? result : undefined
    )
    return Effect.flatten(this.waitOut(unlessOutage))
  }

  private run(feed: Feed, done: () => void): void {
    const run: Run = { notices: [] }
    this.runs.set(feed, run)
    feed.begin()
    const fiber = this.fork(
      this.outlastingOutages(
        Effect.flatMap(
          Effect.suspend(() => this.cascades.refresh()),
          feed.query.run
        )
      )
    )
    run.fiber = fiber
    fiber.addObserver((exit) => {
      if (this.runs.delete(feed)) this.settle(feed, run, exit)
      done()
    })
  }

  private settle(
    feed: Feed,
    { notices }: Run,
    exit: Exit.Exit<Effect.Effect.Success<ReturnType<LiveQuery["run"]>>, RepoError>
  ): void {
    if (exit._tag === "Failure") {
      this.drop(feed)
      feed.fail(exit.cause)
      return
    }
    const { snapshot, interests } = exit.value
    this.unfile(feed)
    this.filed.set(
      feed,
      interests.map((interest) => this.index.add(feed, interest))
    )
    const isOvertaken = notices.some((notice) =>
      interests.some((interest) => interest.table === notice.table && isAffected(interest, notice))
    )
    if (isOvertaken) this.wake(feed, Reason.written)
    feed.publish(snapshot)
  }
}

export const makeFeeds = (state: RepoState): Effect.Effect<Feeds, never, Scope.Scope> =>
  Effect.gen(function* () {
    // A run belongs to no subscriber, so it takes neither the span nor the transaction of the one that came first.
    const fork = yield* FiberSet.makeRuntime().pipe(
      Effect.mapInputContext((context: Context.Context<Scope.Scope>) => Context.pick(Scope.Scope)(context)),
      inRealTime,
      outsideTransaction,
      Effect.interruptible
    )
    const feeds = new Feeds(state, fork)
    yield* Effect.addFinalizer(() => Effect.sync(() => feeds.close(Cause.interrupt(FiberId.none))))
    return feeds
  })
