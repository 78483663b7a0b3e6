import { Cause, Duration, Effect, Metric } from "effect"
import { nextTurn } from "../../base/realTime.js"
import * as Response from "../../router/Response.js"
import { encodeFields } from "./frames.js"
import type { Watch } from "./recheck.js"

export interface Options {
  /** How often a comment is sent, so that proxies keep the connection open. Default 15 seconds. */
  readonly heartbeat?: Duration.DurationInput | undefined
  /** How long the client waits before it reconnects. The default is the client's own. */
  readonly retry?: Duration.DurationInput | undefined
  /**
   * How often the request is sent through the app again, as HEAD. The stream ends when its middleware, its handler or
   * its rules no longer let it open. Default: never.
   */
  readonly recheck?: Duration.DurationInput | undefined
}

export interface Timing {
  readonly heartbeatMillis: number
  /** The frame that sets the client's `retry`, or nothing. */
  readonly greeting: string
  readonly watch?: Watch | undefined
}

export const timingOf = ({ heartbeat = 15_000, retry }: Options): Timing => {
  const heartbeatMillis = Duration.toMillis(heartbeat)
  if (!(heartbeatMillis >= 1)) throw new Error(`Invalid SSE heartbeat ${heartbeat}. Use at least a millisecond.`)
  return {
    heartbeatMillis: Math.min(heartbeatMillis, 2 ** 31 - 1),
    greeting: retry === undefined ? "" : encodeFields({ retry })
  }
}

const headers = {
  "Content-Type": "text/event-stream",
  "Cache-Control": "no-cache",
  Connection: "keep-alive",
  "X-Accel-Buffering": "no"
}

export const eventStream = (open: (sink: Response.Sink) => () => void): Response.Response =>
  Response.push(open, { headers })

export const logFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Cause.isInterruptedOnly(cause) ? Effect.void : Effect.logError("An SSE stream failed", cause)

export const openConnections: Metric.Metric.Gauge<number> = Metric.gauge("keelson_sse_connections", {
  description: "Open SSE connections"
})
const noLabels: [] = []

/** An open event stream: counted, and kept alive until `close`. It has no fiber of its own. */
export class Connection {
  private readonly timer: NodeJS.Timeout
  private readonly stopWatching: (() => void) | undefined

  constructor(
    protected readonly sink: Response.Sink,
    timing: Timing
  ) {
    openConnections.unsafeModify(1, noLabels)
    this.timer = setInterval(Connection.beat, timing.heartbeatMillis, this).unref()
    this.stopWatching = timing.watch?.(() => sink.end())
    if (timing.greeting !== "") sink.write(timing.greeting)
  }

  private static beat(connection: Connection): void {
    if (connection.sink.buffered === 0) connection.heartbeat()
  }

  protected heartbeat(): void {
    this.sink.write(":\n\n")
  }

  /** Writes, and waits while the client is behind. The server drops one that stays so for `HTTP_SEND_TIMEOUT`. */
  send(chunk: string | Uint8Array): Effect.Effect<void> {
    if (chunk.length === 0 || this.sink.write(chunk)) return Effect.void
    const drained = Effect.unsafeMakeLatch(false)
    this.sink.onDrain(() => drained.unsafeOpen())
    // A socket can drain without a turn of the event loop, so a fast client could keep it from the others.
    return Effect.zipRight(drained.await, nextTurn)
  }

  close(): void {
    clearInterval(this.timer)
    this.stopWatching?.()
    openConnections.unsafeModify(-1, noLabels)
  }
}
