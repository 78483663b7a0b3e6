import { type Cause, Effect } from "effect"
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

/**
 * The latest result of one live query. Subscribers pull from it, so a slow one skips results and nothing queues up.
 * `Reactivity` would run the query for each subscriber into an unbounded mailbox, and knows nothing of commits.
 */
export class Feed {
  subscribers = 0
  /** Whether something may have changed since the last run began. */
  isStale = true
  private latest: Snapshot | undefined
  private failure: Cause.Cause<RepoError> | undefined
  private runsBegun = 0
  private runsEnded = 0
  private readonly waiters = new Set<() => void>()

  constructor(readonly query: LiveQuery) {}

  begin(): void {
    this.isStale = false
    this.runsBegun++
  }

  publish(snapshot: Snapshot): void {
    this.runsEnded++
    if (snapshot.digest !== this.latest?.digest) this.latest = snapshot
    for (const check of [...this.waiters]) check()
  }

  fail(cause: Cause.Cause<RepoError>): void {
    this.failure = cause
    for (const check of [...this.waiters]) check()
  }

  /** The first result that reflects every change heard of so far, so that a new subscriber sees its own writes. */
  first(): Outcome<Snapshot> {
    const { runsBegun } = this
    return this.until(() => this.runsEnded > runsBegun || (this.runsEnded === this.runsBegun && !this.isStale))
  }

  after({ digest }: Snapshot): Outcome<Snapshot> {
    return this.until(() => this.latest?.digest !== digest)
  }

  private until(isReady: () => boolean): Outcome<Snapshot> {
    return Effect.async((resume) => {
      const check = (): void => {
        const outcome =
          this.latest !== undefined && isReady()
            ? Effect.succeed(this.latest)
            : this.failure && Effect.failCause(this.failure)
        if (outcome === undefined) return
        this.waiters.delete(check)
        resume(outcome)
      }
      this.waiters.add(check)
      check()
      return Effect.sync(() => this.waiters.delete(check))
    })
  }
}
