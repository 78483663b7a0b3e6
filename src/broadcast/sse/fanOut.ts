// Tuned for thousands of clients: each gets one write a turn, and those that are owed the same messages share the bytes.
import type { Envelope } from "../BroadcastDriver.js"
import { encodeFields } from "./frames.js"

export interface Flushable {
  flush(): void
}

let due = new Set<Flushable>()

const flushAll = (): void => {
  const clients = due
  due = new Set()
  for (const client of clients) client.flush()
}

export const flushSoon = (client: Flushable): void => {
  if (due.size === 0) setImmediate(flushAll)
  due.add(client)
}

interface Batch {
  readonly envelopes: ReadonlyArray<Envelope>
  readonly bytes: Buffer
}

/** Encodes runs of messages, and remembers them until the end of the tick. */
export class Encoder {
  private readonly frames = new Map<Envelope, Buffer>()
  /** The latest batch that starts with each message. */
  private readonly batches = new Map<Envelope | undefined, Batch>()

  constructor(private readonly dataOf: (envelope: Envelope) => string) {}

  encode(envelopes: ReadonlyArray<Envelope>): Buffer {
    const known = this.batches.get(envelopes[0])
    if (known !== undefined && same(known.envelopes, envelopes)) return known.bytes
    if (this.batches.size === 0) queueMicrotask(() => this.forget())
    const bytes = Buffer.concat(envelopes.map((envelope) => this.frame(envelope)))
    this.batches.set(envelopes[0], { envelopes, bytes })
    return bytes
  }

  private frame(envelope: Envelope): Buffer {
    const frame =
      this.frames.get(envelope) ??
      Buffer.from(encodeFields({ event: envelope.event, id: envelope.id, data: this.dataOf(envelope) }))
    this.frames.set(envelope, frame)
    return frame
  }

  private forget(): void {
    this.frames.clear()
    this.batches.clear()
  }
}

const same = (a: ReadonlyArray<Envelope>, b: ReadonlyArray<Envelope>): boolean => {
  if (a.length !== b.length) return false
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false
  return true
}

export const payloadOnly: Encoder = new Encoder(({ json }) => json)

export const withChannel: Encoder = new Encoder(
  ({ channel, json }) => `{"channel":${JSON.stringify(channel)},"payload":${json}}`
)
