import { Schedule, Schema } from "effect"
import * as Job from "../queue/Job.js"
import type { Message } from "./message.js"

const Mailbox = Schema.Struct({ name: Schema.String, address: Schema.String })
const Mailboxes = Schema.Array(Mailbox)

/** A stored format: jobs that wait in a queue have to be read by later versions. */
const Payload = Schema.Struct({
  id: Schema.String,
  date: Schema.Date,
  from: Mailbox,
  to: Mailboxes,
  cc: Mailboxes,
  bcc: Mailboxes,
  replyTo: Mailboxes,
  subject: Schema.String,
  /** Those who are still to get a mail that the others have. */
  remaining: Schema.optional(Schema.Array(Schema.String)),
  /** The queue shows nobody what a payload has under this key, which must come last. */
  $concealed: Schema.Struct({
    text: Schema.String,
    html: Schema.optional(Schema.String),
    headers: Schema.Record({ key: Schema.String, value: Schema.String }),
    attachments: Schema.Array(
      Schema.Struct({
        filename: Schema.String,
        contentType: Schema.String,
        cid: Schema.optional(Schema.String),
        // Text, because Node converts megabytes of it far faster than a Schema does.
        base64: Schema.String
      })
    )
  })
})

export type Payload = typeof Payload.Type

export const Deliver: Job.Job<Payload> = {
  ...Job.make("keelson.mail", {
    payload: Payload,
    timeout: "2 minutes",
    backoff: Schedule.union(Schedule.exponential("5 seconds", 3), Schedule.spaced("1 hour")),
    retryUntil: "1 day"
  }),
  // MAIL_MAX_SIZE is the limit that users meet.
  maxPayloadSize: 2 ** 26
}

export const toPayload = ({ text, html, headers, attachments, ...rest }: Message): Payload => ({
  ...rest,
  $concealed: {
    text,
    html,
    headers,
    attachments: attachments.map(({ content, ...file }) => ({
      ...file,
      base64: Buffer.from(content).toString("base64")
    }))
  }
})

export const toMessage = ({ remaining: _, $concealed: { attachments, ...body }, ...rest }: Payload): Message => ({
  ...rest,
  ...body,
  attachments: attachments.map(({ base64, ...file }) => ({ ...file, content: Buffer.from(base64, "base64") }))
})

const isPayload = Schema.is(Payload)

/** The mail that a pushed job stands for, if it is the first job of one. */
export const sentIn = ({ name, payload }: { readonly name: string; readonly payload: unknown }): Array<Message> =>
  name === Deliver.name && isPayload(payload) && payload.remaining === undefined ? [toMessage(payload)] : []
