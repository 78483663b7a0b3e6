import { Cause, Effect } from "effect"
import { mayEndEarly, type Open, type Response, type Sink } from "./outgoing.js"

type Run = (effect: Effect.Effect<unknown>) => void

/** The life of a pushed body, whatever carries it: opened once, cleaned up once, and ignoring every call after its end. */
export abstract class BaseSink implements Sink {
  protected closed = false
  private cleanup: (() => void) | undefined
  private drainCallback: (() => void) | undefined
  private readonly mayEndEarly: boolean

  constructor(
    response: Response,
    private readonly run: Run
  ) {
    this.mayEndEarly = mayEndEarly(response)
  }

  abstract readonly buffered: number
  abstract write(chunk: string | Uint8Array): boolean
  /** Ends the transport: after what is buffered when `complete`, and otherwise at once. */
  protected abstract finish(complete: boolean): void

  start(open: Open): this {
    this.guard(() => {
      const cleanup = open(this)
      if (this.closed) cleanup()
      else this.cleanup = cleanup
    })
    return this
  }

  onDrain(callback: () => void): void {
    if (!this.closed) this.drainCallback = callback
  }

  end(): void {
    this.close(true)
  }

  abort(): void {
    this.close(false)
  }

  shutDown(): void {
    this.close(this.mayEndEarly)
  }

  drained(): void {
    if (this.drainCallback !== undefined) this.guard(this.drainCallback)
  }

  private close(complete: boolean): void {
    if (this.closed) return
    const { cleanup } = this
    this.closed = true
    this.cleanup = this.drainCallback = undefined
    this.finish(complete)
    if (cleanup !== undefined) this.guard(cleanup)
  }

  /** Users' callbacks run from socket events, where a throw would end the process. */
  private guard(callback: () => void): void {
    try {
      callback()
    } catch (error) {
      this.run(Effect.logError("A pushed response failed.", Cause.die(error)))
      this.abort()
    }
  }
}
