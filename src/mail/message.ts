import type { Html } from "../router/Html.js"

export interface Mailbox {
  /** Empty if there is none. */
  readonly name: string
  readonly address: string
}

/** One address: `ada@example.com`, `Ada <ada@example.com>` or its parts. */
export type Address = string | { readonly name?: string | undefined; readonly address: string }

export interface Attachment {
  readonly filename: string
  /** The bytes, or text to send as UTF-8. It is never taken for a path or a URL. */
  readonly content: Uint8Array | string
  /** The default follows from the file's name. */
  readonly contentType?: string | undefined
  /** Lets the HTML show it as `<img src="cid:…">`. */
  readonly cid?: string | undefined
}

type Addresses = Address | ReadonlyArray<Address>

/** A mail as a program writes it. It needs a recipient, and `html` or `text`. */
export interface Draft {
  readonly to?: Addresses | undefined
  readonly cc?: Addresses | undefined
  readonly bcc?: Addresses | undefined
  /** Default `MAIL_FROM`. */
  readonly from?: Address | undefined
  readonly replyTo?: Addresses | undefined
  readonly subject: string
  /** A string is sent as it is. Build markup around users' text with `Html.html`. */
  readonly html?: Html | string | undefined
  /** The default is made from `html`. */
  readonly text?: string | undefined
  readonly attachments?: ReadonlyArray<Attachment> | undefined
  /** Such as `List-Unsubscribe` or `In-Reply-To`. */
  readonly headers?: Readonly<Record<string, string>> | undefined
}

/** A mail that has been checked, as a transport gets it. No field but a body has a line break. */
export interface Message {
  /** The `Message-ID`, with its angle brackets. It is the same in every try. */
  readonly id: string
  readonly date: Date
  readonly from: Mailbox
  readonly to: ReadonlyArray<Mailbox>
  readonly cc: ReadonlyArray<Mailbox>
  readonly bcc: ReadonlyArray<Mailbox>
  readonly replyTo: ReadonlyArray<Mailbox>
  readonly subject: string
  readonly text: string
  readonly html?: string | undefined
  readonly attachments: ReadonlyArray<Attachment & { readonly content: Uint8Array; readonly contentType: string }>
  readonly headers: Readonly<Record<string, string>>
}

export const recipientsOf = ({ to, cc, bcc }: Pick<Message, "to" | "cc" | "bcc">): ReadonlyArray<string> => [
  ...new Set([...to, ...cc, ...bcc].map(({ address }) => address))
]
