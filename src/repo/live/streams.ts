// A subscriber holds its stream for hours. `Stream.unwrap` and `Stream.unwrapScoped` would each add about 8 KB to it.
import { type Cause, Channel, Chunk, Effect, Stream } from "effect"
import type { Outcome, RepoError } from "../errors.js"
import type { Snapshot, Subscribe, Subscriber } from "./feed.js"

type Rows = ReadonlyArray<unknown>

/** The stream that an effect gives. */
export const streamFrom = <A, E, R>(effect: Effect.Effect<Stream.Stream<A, E>, E, R>): Stream.Stream<A, E, R> =>
  Stream.fromChannel(Channel.flatMap(Channel.fromEffect(effect), (stream) => Stream.toChannel(stream)))

/** Holds only the latest result, so a slow stream skips some and nothing queues up. */
class Puller implements Subscriber {
  private latest: Snapshot | undefined
  private failure: Cause.Cause<RepoError> | undefined
  private taken: string | undefined
  private resume: ((outcome: Outcome<Rows>) => void) | undefined

  readonly next: Outcome<Rows> = Effect.async((resume) => {
    this.resume = resume
    this.answer()
  })

  onResult(snapshot: Snapshot): void {
    this.latest = snapshot
    this.answer()
  }

  onFailure(cause: Cause.Cause<RepoError>): void {
    this.failure = cause
    this.answer()
  }

  private answer(): void {
    const { latest, failure, resume } = this
    if (resume === undefined) return
    if (latest !== undefined && latest.digest !== this.taken) {
      this.taken = latest.digest
      this.resume = undefined
      resume(Effect.succeed(latest.rows))
    } else if (failure !== undefined) resume(Effect.failCause(failure))
  }
}

const sources = new WeakMap<object, Subscribe>()

/** An endless stream. Each run of it subscribes, and unsubscribes however it ends. */
export const streamOf = (subscribe: Subscribe): Stream.Stream<Rows, RepoError> => {
  const stream = Stream.fromChannel(
    Channel.suspend(() => {
      const puller = new Puller()
      const loop: Channel.Channel<Chunk.Chunk<Rows>, unknown, RepoError> = Channel.flatMap(
        Channel.fromEffect(puller.next),
        (rows) => Channel.flatMap(Channel.write(Chunk.of(rows)), () => loop)
      )
      // The channel takes up its finalizer in the same step, so no interruption can come between the two.
      return Channel.ensuring(loop, Effect.sync(subscribe(puller)))
    })
  )
  sources.set(stream, subscribe)
  return stream
}

/**
 * What a stream of `streamOf` is made from. Effect needs two fibers and over 20 KB to run any stream, which a server
 * with a subscriber for each of its users can save this way. Undefined for any other stream, such as a mock's.
 */
export const sourceOf = (stream: Stream.Stream<unknown, unknown>): Subscribe | undefined => sources.get(stream)
