import { Effect, type Fiber, FiberId, Option } from "effect"
import type { Sink } from "../../router/Response.js"
import { resetEvent, type Subscription } from "../subscribe/subscription.js"
import { Connection, type Timing } from "./connection.js"
import { type Encoder, type Flushable, flushSoon } from "./fanOut.js"
import { encodeFields } from "./frames.js"

export interface Delivery extends Timing {
  readonly encoder: Encoder
  readonly maxBufferSize: number
  /** A frame with the state that the events change. It follows whatever is replayed at the start, and every reset. */
  readonly snapshot?: Effect.Effect<Uint8Array, unknown> | undefined
}

/** A client of some channels. It has a fiber only while it catches up. */
export class ChannelClient extends Connection implements Flushable {
  private catchingUp: Fiber.RuntimeFiber<void, unknown> | undefined
  private closed = false
  private owedSnapshot: Delivery["snapshot"]

  constructor(
    sink: Sink,
    private readonly subscription: Subscription,
    private readonly delivery: Delivery
  ) {
    super(sink, delivery)
    this.owedSnapshot = delivery.snapshot
    subscription.wake = () => flushSoon(this)
    // A client that is behind keeps the id that it came with, until it has been sent what it missed.
    sink.write(subscription.behind ? ":\n\n" : encodeFields({ id: subscription.cursor }))
    this.flush()
  }

  flush(): void {
    const { subscription, sink, delivery } = this
    if (this.closed) return
    if (subscription.closed) return void sink.end()
    if (this.catchingUp !== undefined) return
    const held = this.isLevel() ? subscription.take() : []
    if (held.length > 0) {
      if (sink.buffered > delivery.maxBufferSize) return void sink.abort()
      sink.write(delivery.encoder.encode(held))
    }
    if (this.isLevel()) return
    this.catchingUp = Effect.runFork(this.catchUp())
    this.catchingUp.addObserver((exit) => {
      this.catchingUp = undefined
      if (exit._tag === "Success") this.flush()
      else sink.abort()
    })
  }

  private isLevel(): boolean {
    return !this.subscription.behind && this.owedSnapshot === undefined
  }

  /** Goes at the client's pace, until it is level with the feed. */
  private catchUp(): Effect.Effect<void, unknown> {
    const { subscription, delivery } = this
    return Effect.gen(this, function* () {
      do {
        while (subscription.behind) {
          const page = yield* subscription.replay()
          if (Option.isNone(page)) this.owedSnapshot = delivery.snapshot
          yield* this.send(
            Option.isSome(page)
              ? delivery.encoder.encode(page.value)
              : encodeFields({ event: resetEvent, id: subscription.cursor, data: null })
          )
        }
        if (this.owedSnapshot !== undefined) yield* this.send(yield* this.owedSnapshot)
        this.owedSnapshot = undefined
        yield* this.send(delivery.encoder.encode(subscription.take()))
      } while (subscription.behind)
    })
  }

  /** Also sends the latest id. Otherwise busy channels would get the id of a quiet channel's client pruned. */
  protected override heartbeat(): void {
    this.flush()
    const id = this.catchingUp === undefined ? this.subscription.cursor : undefined
    this.sink.write(`:\n${encodeFields({ id })}`)
  }

  override close(): void {
    this.closed = true
    this.catchingUp?.unsafeInterruptAsFork(FiberId.none)
    super.close()
  }
}
