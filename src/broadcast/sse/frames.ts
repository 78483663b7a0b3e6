import { Duration } from "effect"
import { stringify } from "../../base/json.js"

export interface FrameFields {
  /** A string is sent as it is, and anything else as JSON. Line breaks all arrive as LF. */
  readonly data?: unknown
  /** The name that the client listens for. The default is `message`. */
  readonly event?: string | undefined
  /** What the client sends back as `Last-Event-ID` when it reconnects. */
  readonly id?: string | undefined
  /** How long the client waits before it reconnects. */
  readonly retry?: Duration.DurationInput | undefined
}

const line = (field: "event" | "id", value: string | undefined): string => {
  if (value === undefined) return ""
  if (/[\r\n\0]/.test(value)) {
    throw new Error(
      `The ${field} of an SSE frame cannot hold a line break or NUL: ${JSON.stringify(value.slice(0, 60))}`
    )
  }
  return `${field}: ${value}\n`
}

const retryLine = (retry: Duration.DurationInput | undefined): string => {
  if (retry === undefined) return ""
  const millis = Math.round(Duration.toMillis(retry))
  if (!Number.isSafeInteger(millis)) throw new Error(`The retry of an SSE frame must be finite, and is ${retry}.`)
  return `retry: ${millis}\n`
}

const dataLines = ({ data, event }: FrameFields): string => {
  // A client dispatches nothing without a data line, so a named event always has one.
  if (data === undefined) return event === undefined ? "" : "data: \n"
  return `data: ${typeof data === "string" ? data.replace(/\r\n?|\n/g, "\ndata: ") : stringify(data)}\n`
}

export const encodeFields = (fields: FrameFields): string =>
  `${line("event", fields.event)}${line("id", fields.id)}${retryLine(fields.retry)}${dataLines(fields)}\n`

/** A class, so that no row or parsed JSON can pass for one. */
export class Frame {
  readonly #text: string

  constructor(fields: FrameFields) {
    this.#text = encodeFields(fields)
  }

  /** The frame as it is sent. */
  toString(): string {
    return this.#text
  }
}

export const encode = (value: unknown): string =>
  value instanceof Frame ? value.toString() : `data: ${stringify(value)}\n\n`
