import { Data } from "effect"

/** A broadcast was refused for its name or payload (`invalid`), or the driver could not carry it (`unavailable`). */
export class BroadcastError extends Data.TaggedError("BroadcastError")<{
  readonly reason: "invalid" | "unavailable"
  readonly message: string
  readonly cause?: unknown
  /** False when the driver's server is up and refused the work, so that trying again will not help. */
  readonly outage?: boolean
}> {
  get httpStatus(): number | undefined {
    return this.reason === "unavailable" && this.outage !== false ? 503 : undefined
  }
}

export const invalid = (message: string, cause?: unknown): BroadcastError =>
  new BroadcastError({ reason: "invalid", message, cause })

/** The message can reach an HTTP client, so addresses and paths stay in the cause. */
export const unavailable =
  <E = unknown>(what: string, isOutage: (cause: E) => boolean = () => true) =>
  (cause: E): BroadcastError =>
    new BroadcastError({
      reason: "unavailable",
      message: `Broadcasting is unavailable: ${what}.`,
      cause,
      outage: isOutage(cause)
    })

export const shutDown = (): BroadcastError => unavailable("it has shut down")(undefined)
