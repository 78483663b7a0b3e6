import { Cause, Runtime } from "effect"
import type { Snapshot, Subscribe, Subscriber } from "../../repo/internal.js"
import type { Sink } from "../../router/Response.js"
import { Connection, logFailure, type Timing } from "./connection.js"
import { Differ } from "./differences.js"
import { type Flushable, flushSoon } from "./fanOut.js"

/** A client of a live query. It has no fiber, and holds no more than its last result and the latest. */
export class LiveClient extends Connection implements Flushable, Subscriber {
  private readonly differ = new Differ()
  private readonly unsubscribe: () => void
  private owed: Snapshot | undefined
  private failure: Cause.Cause<unknown> | undefined
  private isDraining = false

  constructor(
    sink: Sink,
    timing: Timing,
    subscribe: Subscribe,
    private readonly runtime: Runtime.Runtime<never>
  ) {
    super(sink, timing)
    sink.onDrain(() => {
      this.isDraining = false
      flushSoon(this)
    })
    this.unsubscribe = subscribe(this)
  }

  onResult(snapshot: Snapshot): void {
    // It has fallen behind by a whole result.
    if (this.isDraining && this.owed !== undefined) this.differ.reset()
    this.owed = snapshot
    flushSoon(this)
  }

  onFailure(cause: Cause.Cause<unknown>): void {
    this.failure = cause
    flushSoon(this)
  }

  flush(): void {
    if (this.isDraining) return
    const { owed } = this
    this.owed = undefined
    try {
      const frame = owed && this.differ.frameFor(owed.rows)
      if (frame !== undefined) this.isDraining = !this.sink.write(frame.toString())
    } catch (error) {
      this.failure = Cause.die(error)
    }
    if (this.failure === undefined) return
    Runtime.runFork(this.runtime, logFailure(this.failure))
    this.sink.end()
  }

  override close(): void {
    this.owed = this.failure = undefined
    this.unsubscribe()
    super.close()
  }
}
