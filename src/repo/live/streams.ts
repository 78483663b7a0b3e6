// A subscriber holds its stream for hours. `Stream.unwrap` and `Stream.unwrapScoped` would each add about 8 KB to it.
import { Channel, Chunk, type Effect, Stream } from "effect"

/** The stream that an effect gives. */
export const streamFrom = <A, E, R>(effect: Effect.Effect<Stream.Stream<A, E>, E, R>): Stream.Stream<A, E, R> =>
  Stream.fromChannel(Channel.flatMap(Channel.fromEffect(effect), (stream) => Stream.toChannel(stream)))

export interface Puller<A, E> {
  readonly next: Effect.Effect<A, E>
  readonly close: Effect.Effect<void>
}

/** An endless stream. Each run of it gets a puller of its own, and closes it however it ends. */
export const pulling = <A, E>(open: () => Puller<A, E>): Stream.Stream<A, E> =>
  Stream.fromChannel(
    Channel.suspend(() => {
      const { next, close } = open()
      const loop: Channel.Channel<Chunk.Chunk<A>, unknown, E> = Channel.flatMap(Channel.fromEffect(next), (value) =>
        Channel.flatMap(Channel.write(Chunk.of(value)), () => loop)
      )
      return Channel.ensuring(loop, close)
    })
  )
