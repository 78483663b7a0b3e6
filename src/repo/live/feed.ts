import type { Cause } from "effect"
import type { Outcome, RepoError } from "../errors.js"
import type { Interest } from "./interests.js"

export interface Snapshot {
  readonly rows: ReadonlyArray<unknown>
  /** Equal for equal results. */
  readonly digest: string
}

export interface LiveQuery {
  /** Equal for the queries that can share their results. */
  readonly key: string
  readonly run: () => Outcome<{ readonly snapshot: Snapshot; readonly interests: ReadonlyArray<Interest> }>
}

/** Its methods only take note: they are called for all of a query's subscribers in a row, and must not throw. */
export interface Subscriber {
  onResult(snapshot: Snapshot): void
  /** Nothing follows it. */
  onFailure(cause: Cause.Cause<RepoError>): void
}

/** Gives the function that unsubscribes. */
export type Subscribe = (subscriber: Subscriber) => () => void

const served = -1

/**
 * The latest result of one live query, and those who are told of each new one.
 * `Reactivity` would run the query for each subscriber into an unbounded mailbox, and knows nothing of commits.
 */
export class Feed {
  /** Whether something may have changed since the last run began. */
  isStale = true
  /** For each, the runs that had begun when it came, until it has been `served` its first result. */
  private readonly subscribers = new Map<Subscriber, number>()
  private latest: Snapshot | undefined
  private runsBegun = 0
  private runsEnded = 0

  constructor(readonly query: LiveQuery) {}

  get isUnused(): boolean {
    return this.subscribers.size === 0
  }

  add(subscriber: Subscriber): void {
    this.subscribers.set(subscriber, this.runsBegun)
    this.serveFirst(subscriber, this.runsBegun)
  }

  remove(subscriber: Subscriber): void {
    this.subscribers.delete(subscriber)
  }

  begin(): void {
    this.isStale = false
    this.runsBegun++
  }

  publish(snapshot: Snapshot): void {
    const isNew = snapshot.digest !== this.latest?.digest
    this.runsEnded++
    if (isNew) this.latest = snapshot
    for (const [subscriber, runsBefore] of this.subscribers) {
      if (runsBefore !== served) this.serveFirst(subscriber, runsBefore)
      else if (isNew) subscriber.onResult(snapshot)
    }
  }

  fail(cause: Cause.Cause<RepoError>): void {
    for (const subscriber of this.subscribers.keys()) subscriber.onFailure(cause)
    this.subscribers.clear()
  }

  /** A first result reflects every change heard of before its subscriber came, so that one sees its own writes. */
  private serveFirst(subscriber: Subscriber, runsBefore: number): void {
    const isCurrent = this.runsEnded > runsBefore || (this.runsEnded === this.runsBegun && !this.isStale)
    if (this.latest === undefined || !isCurrent) return
    this.subscribers.set(subscriber, served)
    subscriber.onResult(this.latest)
  }
}
