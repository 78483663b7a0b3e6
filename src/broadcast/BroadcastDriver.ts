import type { Effect, Option, Scope } from "effect"
import type { BroadcastError } from "./errors.js"

/** A message as drivers carry it. Names are 1 to 200 characters, none of them a control character. */
export interface Envelope {
  readonly channel: string
  readonly event: string
  /** The payload, as JSON text on one line. */
  readonly json: string
  /** Given to each delivered message by a driver that has a `History`. Printable ASCII. */
  readonly id?: string | undefined
}

/** The channel `name`, or with `prefix` every channel whose name starts with it. */
export interface Topic {
  readonly name: string
  readonly prefix: boolean
}

export interface Receiver {
  /** Call it once for each message of the topic, in the order published. */
  readonly message: (envelope: Envelope) => void
  /** Call it when messages may have been lost, as soon as delivery works again. */
  readonly gap: () => void
}

/** What lets a subscriber resume. It is used only while some subscription is open. */
export interface History {
  /** Waits until everything published before the call has been passed to the receivers. */
  readonly catchUp: Effect.Effect<void, BroadcastError>
  /** The id up to which messages, of any channel, have been passed to the receivers. */
  readonly cursor: () => string
  /** The earliest messages of a range, in order, or none when `after` is unknown or what follows it is gone. */
  readonly read: (range: Range) => Effect.Effect<Option.Option<ReadonlyArray<Envelope>>, BroadcastError>
}

export interface Range {
  /** Not included. It comes from a client, so it can be any text. */
  readonly after: string
  /** Included. A value of `cursor`. */
  readonly until: string
  /** Every channel when undefined. */
  readonly channels: ReadonlyArray<string> | undefined
  readonly limit: number
}

/** Carries messages. Validation, transactions, patterns, buffers and SSE are built above it. */
export interface BroadcastDriver {
  readonly publish: (envelopes: ReadonlyArray<Envelope>) => Effect.Effect<void, BroadcastError>
  /** Feeds `receiver` from when it returns until the scope closes. A process subscribes once to each topic. */
  readonly subscribe: (topic: Topic, receiver: Receiver) => Effect.Effect<void, BroadcastError, Scope.Scope>
  /** Set it when `publish` joins the caller's transaction. Otherwise `publish` is called after the commit. */
  readonly transactional?: boolean | undefined
  readonly history?: History | undefined
}
