import type { Effect } from "effect"
import type { Message } from "./message.js"

/** A recipient whom a server refused while it took the mail for others. */
export interface Refusal {
  readonly recipient: string
  readonly permanent: boolean
  readonly reason: string
}

/** Hands a message over for these recipients. It fails if nobody got it, with `Rejected` if that is final. */
export type Transport = (
  message: Message,
  recipients: ReadonlyArray<string>
) => Effect.Effect<ReadonlyArray<Refusal>, unknown>

/** What the operations of one `Mail` service share. */
export interface MailState {
  /** The one that the settings ask for. */
  readonly standard: Transport
  /** The app's own, which takes its place. */
  registered: Transport | undefined
}
