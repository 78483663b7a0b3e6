import { type Cause, Effect } from "effect"
import type { RepoError } from "../errors.js"

export interface Snapshot {
  readonly rows: ReadonlyArray<unknown>
  /** Equal for equal results. */
  readonly digest: string
}

const minPauseMillis = 25
const maxPauseMillis = 2000

/**
 * The latest result of one live query. Subscribers pull from it, so a slow one skips results and nothing queues up.
 * `Reactivity` would run the query for each subscriber into an unbounded mailbox, and knows nothing of commits.
 */
export class Feed {
  private latest: Snapshot | undefined
  private failure: Cause.Cause<RepoError> | undefined
  /** How many changes have been heard of, and how many of them `latest` reflects. */
  private heard = 1
  private reflected = 0
  private heardAt = performance.now()
  private readonly due = Effect.unsafeMakeLatch(true)
  /** Each is opened once and replaced: after every run, and after every run whose result differs. */
  private ran = Effect.unsafeMakeLatch(false)
  private differed = Effect.unsafeMakeLatch(false)

  /** Runs the query now and after each `change`. The longer a result took, queueing included, the longer the pause. */
  follow(change: Effect.Effect<void>, run: Effect.Effect<Snapshot, RepoError>): Effect.Effect<never, RepoError> {
    const hear = Effect.map(change, () => {
      this.heard++
      this.heardAt = performance.now()
      this.due.unsafeOpen()
    })
    const refresh = Effect.gen(this, function* () {
      const pausedUntil = performance.now()
      yield* this.due.await
      this.due.unsafeClose()
      const { heard } = this
      const since = Math.max(this.heardAt, pausedUntil)
      this.publish(yield* run, heard)
      yield* Effect.sleep(Math.min(Math.max(3 * (performance.now() - since), minPauseMillis), maxPauseMillis))
    })
    return Effect.zipRight(Effect.fork(Effect.forever(hear)), Effect.forever(refresh))
  }

  fail(cause: Cause.Cause<RepoError>): void {
    this.failure = cause
    this.ran.unsafeOpen()
    this.differed.unsafeOpen()
  }

  /** The first result that reflects every change heard of so far, so that a new subscriber sees its own writes. */
  first(): Effect.Effect<Snapshot, RepoError> {
    // A signal that has just been sent needs a turn to be heard.
    return Effect.flatMap(Effect.yieldNow(), () => {
      const { heard } = this
      return this.until(
        () => this.reflected >= heard,
        () => this.ran
      )
    })
  }

  after({ digest }: Snapshot): Effect.Effect<Snapshot, RepoError> {
    return this.until(
      () => this.latest?.digest !== digest,
      () => this.differed
    )
  }

  private until(ready: () => boolean, latch: () => Effect.Latch): Effect.Effect<Snapshot, RepoError> {
    return Effect.suspend(() => {
      if (this.latest !== undefined && ready()) return Effect.succeed(this.latest)
      if (this.failure !== undefined) return Effect.failCause(this.failure)
      return Effect.zipRight(latch().await, this.until(ready, latch))
    })
  }

  private publish(snapshot: Snapshot, heard: number): void {
    const { ran, differed } = this
    this.reflected = heard
    this.ran = Effect.unsafeMakeLatch(false)
    if (snapshot.digest !== this.latest?.digest) {
      this.latest = snapshot
      this.differed = Effect.unsafeMakeLatch(false)
      differed.unsafeOpen()
    }
    ran.unsafeOpen()
  }
}
