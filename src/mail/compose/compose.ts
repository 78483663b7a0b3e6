// Checks a draft and makes a message of it. A refusal never quotes a body.
import { randomUUID } from "node:crypto"
import { domainToASCII } from "node:url"
import { Either } from "effect"
import mime from "mime"
import { findUnknownOption } from "../../base/checks.js"
import { InvalidMail } from "../errors.js"
import { type Attachment, type Draft, type Mailbox, type Message, recipientsOf } from "../message.js"
import { asName, oneLine, parseMailbox } from "./addresses.js"
import { plainTextOf } from "./plainText.js"

const fields = ["to", "cc", "bcc", "from", "replyTo", "subject", "html", "text", "attachments", "headers"]

/** What every SMTP server has to take. */
const maxRecipients = 100
const maxHeaderLength = 2000

const refuse = (reason: string): never => {
  throw new InvalidMail({ reason })
}

const quote = (value: unknown): string => (JSON.stringify(value) ?? String(value)).slice(0, 100)

const checkFields = (what: string, given: object, known: ReadonlyArray<string>): void => {
  const unknown = findUnknownOption(given, known)
  if (unknown !== undefined) refuse(`${what} has the unknown field "${unknown.name}". ${unknown.advice.slice(0, -1)}`)
}

const mailboxOf = (field: string, given: unknown): Mailbox =>
  parseMailbox(given) ?? refuse(`its "${field}" has ${quote(given)}, which is not one address. Give several as a list`)

const mailboxesOf = (field: string, given: unknown): ReadonlyArray<Mailbox> =>
  [given ?? []].flat().map((each) => mailboxOf(field, each))

const headerText = (what: string, text: unknown): string => {
  if (typeof text !== "string") return refuse(`its ${what} is not text`)
  return text.length <= maxHeaderLength ? oneLine(text) : refuse(`its ${what} has over ${maxHeaderLength} characters`)
}

const ownHeaders =
  /^(to|cc|bcc|from|reply-to|subject|date|message-id|mime-version|return-path|content-(type|transfer-encoding|disposition)|resent-.*)$/i

const headerOf = ([name, value]: readonly [string, string]): [string, string] => {
  if (!/^[a-z][a-z\d-]{0,75}$/i.test(name)) refuse(`${quote(name)} is not the name of a header`)
  if (ownHeaders.test(name)) refuse(`the header ${name} follows from its other fields. Take it out of "headers"`)
  return [name, headerText(`header ${name}`, value)]
}

const mediaType = /^[\w.+-]+\/[\w.+-]+(; ?[\w-]+=([\w.+-]+|"[\w .+-]*"))*$/

const attachmentOf = (given: Attachment): Message["attachments"][number] => {
  checkFields("an attachment", given, ["filename", "content", "contentType", "cid"])
  const { content, contentType = "", cid } = given
  const filename = asName(headerText("attachment's filename", given.filename)).replace(/[/\\]/g, "_") || "attachment"
  if (typeof content !== "string" && !(content instanceof Uint8Array))
    refuse(`the content of ${quote(filename)} is neither bytes nor text`)
  if (cid !== undefined && !/^[\w.@-]{1,200}$/.test(cid)) refuse(`the cid ${quote(cid)} is not a plain name`)
  // An upload's type is the client's text, so a bad one is passed over and does not fail the mail.
  const type =
    contentType.length < 200 && mediaType.test(contentType)
      ? contentType
      : (mime.getType(filename) ?? "application/octet-stream")
  const isText = typeof content === "string" && type.startsWith("text/") && !/charset=/i.test(type)
  return {
    filename,
    content: Buffer.from(content),
    // A multipart type would have the content read as headers and parts of the mail itself.
    contentType: /^multipart\//i.test(type) ? "application/octet-stream" : isText ? `${type}; charset=utf-8` : type,
    cid
  }
}

const checkSize = (size: number, maxSize: number): void => {
  if (size > maxSize) refuse(`it has ${size} bytes, and the limit is ${maxSize} (MAIL_MAX_SIZE)`)
}

const bodiesOf = ({ html, text }: Draft, maxSize: number): Pick<Message, "html" | "text"> => {
  if (text !== undefined && typeof text !== "string") refuse('its "text" is not a string')
  if (html === undefined) return { text: text ?? refuse('it has no body. Give it "html" or "text"') }
  if (typeof html !== "string" && html?._tag !== "Html") refuse('its "html" is neither Html nor a string')
  // Making the text takes several times the memory of the markup.
  checkSize(Buffer.byteLength(String(html)), maxSize)
  return { html: String(html), text: text ?? plainTextOf(String(html)) }
}

const sizeOf = ({ text, html = "", attachments, headers }: Message): number =>
  [text, html, JSON.stringify(headers), ...attachments.map(({ content }) => content)].reduce(
    (sum, part) => sum + Buffer.byteLength(part),
    0
  )

export interface Defaults {
  readonly from: Mailbox | undefined
  readonly date: Date
  readonly maxSize: number
}

const messageOf = (draft: Draft, defaults: Defaults): Message => {
  checkFields("it", draft, fields)
  const from =
    draft.from === undefined
      ? (defaults.from ?? refuse('it has no sender. Set MAIL_FROM, or give it "from"'))
      : mailboxOf("from", draft.from)
  const message: Message = {
    id: `<${randomUUID()}@${domainToASCII(from.address.replace(/.*@/, "")) || "localhost"}>`,
    date: defaults.date,
    from,
    to: mailboxesOf("to", draft.to),
    cc: mailboxesOf("cc", draft.cc),
    bcc: mailboxesOf("bcc", draft.bcc),
    replyTo: mailboxesOf("replyTo", draft.replyTo),
    subject: headerText("subject", draft.subject),
    ...bodiesOf(draft, defaults.maxSize),
    attachments: (draft.attachments ?? []).map(attachmentOf),
    headers: Object.fromEntries(Object.entries(draft.headers ?? {}).map(headerOf))
  }
  const { length } = recipientsOf(message)
  if (length === 0) refuse('it has no recipient. Give it "to"')
  if (length > maxRecipients)
    refuse(`it has ${length} recipients, and the limit is ${maxRecipients}. Send several mails`)
  checkSize(sizeOf(message), defaults.maxSize)
  return message
}

export const compose = (draft: Draft, defaults: Defaults): Either.Either<Message, InvalidMail> => {
  try {
    return Either.right(messageOf(draft, defaults))
  } catch (error) {
    if (error instanceof InvalidMail) return Either.left(error)
    throw error
  }
}
