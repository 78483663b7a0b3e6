import { Chunk, Effect, Option, Stream } from "effect"
import { BaseSink } from "./sink.js"

const highWaterMark = 16 * 1024

/** A pushed body for a reader in this process. */
export class MemorySink extends BaseSink {
  buffered = 0
  onClose: (() => void) | undefined
  private chunks: Array<Uint8Array> = []
  private complete = false
  private readonly readable = Effect.unsafeMakeLatch(false)

  write(chunk: string | Uint8Array): boolean {
    if (this.closed) return false
    const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk
    this.chunks.push(bytes)
    this.buffered += bytes.length
    const hasRoom = this.buffered < highWaterMark
    this.readable.unsafeOpen()
    return hasRoom
  }

  protected finish(complete: boolean): void {
    this.complete = complete
    if (!complete) this.chunks = []
    this.readable.unsafeOpen()
    this.onClose?.()
  }

  /** What is written. A reader that stops early is a client that disconnects; an aborted body runs `onAbort`. */
  stream(onAbort: Effect.Effect<never>): Stream.Stream<Uint8Array> {
    const take: Effect.Effect<Chunk.Chunk<Uint8Array>, Option.Option<never>> = Effect.suspend(() => {
      const { chunks, buffered } = this
      if (chunks.length === 0) {
        if (this.closed) return this.complete ? Effect.fail(Option.none()) : onAbort
        this.readable.unsafeClose()
        return Effect.zipRight(this.readable.await, take)
      }
      this.chunks = []
      this.buffered = 0
      // Later, because the reader may have been woken from inside the very `write` that is about to give false.
      if (buffered >= highWaterMark) queueMicrotask(() => this.drained())
      return Effect.succeed(Chunk.unsafeFromArray(chunks))
    })
    return Stream.ensuring(
      Stream.repeatEffectChunkOption(take),
      Effect.sync(() => this.abort())
    )
  }
}

/** The open bodies of one binding, which it ends when it closes. */
export class OpenSinks {
  private readonly sinks = new Set<MemorySink>()
  private closed = false

  open(sink: MemorySink, open: Parameters<MemorySink["start"]>[0]): MemorySink {
    this.sinks.add(sink)
    sink.onClose = () => this.sinks.delete(sink)
    sink.start(open)
    if (this.closed) sink.shutDown()
    return sink
  }

  readonly shutDown: Effect.Effect<void> = Effect.sync(() => {
    this.closed = true
    for (const sink of this.sinks) sink.shutDown()
  })
}
