import { Data } from "effect"

/** A broadcast was refused for its name or payload (`invalid`), or the driver could not carry it (`unavailable`). */
export class BroadcastError extends Data.TaggedError("BroadcastError")<{
  readonly reason: "invalid" | "unavailable"
  readonly message: string
  readonly cause?: unknown
}> {
  get httpStatus(): number | undefined {
    return this.reason === "unavailable" ? 503 : undefined
  }
}

export const invalid = (message: string, cause?: unknown): BroadcastError =>
  new BroadcastError({ reason: "invalid", message, cause })

/** The message can reach an HTTP client, so addresses and paths stay in the cause. */
export const unavailable =
  (what: string) =>
  (cause?: unknown): BroadcastError =>
    new BroadcastError({ reason: "unavailable", message: `Broadcasting is unavailable: ${what}.`, cause })
