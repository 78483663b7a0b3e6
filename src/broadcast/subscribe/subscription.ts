import { Effect, Function, Option, Schedule } from "effect"
import { retryInRealTime } from "../../base/retry.js"
import type { Envelope, History } from "../BroadcastDriver.js"
import { weight } from "../messages.js"

/** The cursor where there is no history. Resuming from it always gives a reset. */
export const noCursor = "none"

/** The event that tells a subscriber that it has missed messages which cannot be replayed. */
export const resetEvent = "reset"

const maxHeldBytes = 8 * 1024 * 1024
const maxPageBytes = 256 * 1024
const maxPageLength = 512

/**
 * One subscriber's place in the feed. Live messages are held until it takes them. When too many are, or the driver
 * reports a gap, it falls `behind`, and must `replay` up to the held messages before it takes any more.
 */
export class Subscription {
  /** Everything up to this id has been handed over. */
  cursor = noCursor
  behind = false
  /** Set when the Broadcaster has shut down. */
  closed = false
  /** Called when there is something new to do. It must not take at once, as a delivery is in progress. */
  wake: () => void = Function.constVoid
  private held: Array<Envelope> = []
  private heldBytes = 0
  /** The id that the held messages follow. */
  private heldAfter = noCursor
  /** Messages after the held ones are missing. */
  private broken = false
  private pageLength = 16

  constructor(
    readonly history: History | undefined,
    private readonly channels: ReadonlyArray<string> | undefined
  ) {}

  /** Call it in the same tick that attaches this subscription to the feed. */
  start(after: string | undefined): void {
    this.heldAfter = this.history?.cursor() ?? noCursor
    this.cursor = after ?? this.heldAfter
    this.behind = after !== undefined && (this.history === undefined || after !== this.heldAfter)
  }

  message(envelope: Envelope): void {
    if (this.heldBytes > maxHeldBytes) this.broken = true
    if (this.broken) return
    this.heldBytes += weight(envelope)
    if (this.held.push(envelope) === 1) this.wake()
  }

  gap(): void {
    this.broken = true
    this.wake()
  }

  close(): void {
    this.closed = true
    this.wake()
  }

  /** Hands over the held messages. Do not call it while `behind`. If some were dropped, it sets `behind`. */
  take(): ReadonlyArray<Envelope> {
    const { held } = this
    this.held = []
    this.heldBytes = 0
    this.heldAfter = this.history?.cursor() ?? noCursor
    this.cursor = this.broken ? (held.at(-1)?.id ?? this.cursor) : this.heldAfter
    this.behind = this.broken
    this.broken = false
    return held
  }

  /** The next of the missed messages, or none when they are lost and have been skipped. It waits out an outage. */
  replay(): Effect.Effect<Option.Option<ReadonlyArray<Envelope>>> {
    const range = { after: this.cursor, until: this.heldAfter, channels: this.channels, limit: this.pageLength }
    const read = Effect.tapError(this.history?.read(range) ?? Effect.succeedNone, (error) =>
      Effect.logDebug("Trying again to replay broadcasts", error)
    )
    return retryInRealTime(read, Schedule.jittered(Schedule.spaced("500 millis"))).pipe(
      Effect.orDie,
      Effect.map((found) => {
        const all = Option.getOrElse(found, () => [])
        const page = firstBytes(all)
        this.behind = page.length < all.length || all.length === range.limit
        this.cursor = this.behind ? (page.at(-1)?.id ?? range.after) : range.until
        this.pageLength = Math.min(maxPageLength, page.length * 2 + 1)
        return Option.as(found, page)
      })
    )
  }
}

const firstBytes = (envelopes: ReadonlyArray<Envelope>): ReadonlyArray<Envelope> => {
  let bytes = 0
  const last = envelopes.findIndex((envelope) => {
    bytes += weight(envelope)
    return bytes > maxPageBytes
  })
  return last === -1 ? envelopes : envelopes.slice(0, last + 1)
}
