import { Data, Inspectable, Predicate } from "effect"
import { isOutage } from "../database/internal.js"

/** An inline listener failed or threw, or a queued one could not be queued. `cause` is its own error. */
export class ListenerError extends Data.TaggedError("ListenerError")<{
  readonly listener: string
  readonly event: string
  readonly cause: unknown
}> {
  override get message(): string {
    const { cause } = this
    const reason = Predicate.hasProperty(cause, "message")
      ? cause.message || String(cause)
      : Inspectable.toStringUnknown(cause, 0)
    return `The listener ${this.listener} failed on ${this.event}: ${reason}`
  }

  /** An outage stays an outage. Any other status of the listener's error is not the request's. */
  get httpStatus(): number | undefined {
    return isOutage(this.cause) ? 503 : undefined
  }
}

/** A stream's consumer fell too far behind. The stream has given every event before the first that did not fit. */
export class Overflow extends Data.TaggedError("EventOverflow")<{
  readonly target: string
  readonly capacity: number
}> {
  override get message(): string {
    return `The stream of ${this.target} fell over ${this.capacity} events behind. Read it faster, or raise its capacity.`
  }
}
