import { type ConfigError, Effect, Redacted, type Scope } from "effect"
import type { SendMailOptions } from "nodemailer"
import { optionalPeer } from "../../base/optionalPeer.js"
import { Rejected } from "../errors.js"
import type { Message } from "../message.js"
import type { Refusal, Transport } from "../state.js"

/** What nodemailer's errors have. */
interface SmtpError extends Error {
  readonly responseCode?: number | undefined
  readonly recipient?: string | undefined
  readonly rejectedErrors?: ReadonlyArray<SmtpError> | undefined
}

const isPermanent = ({ responseCode = 0, rejectedErrors = [] }: SmtpError): boolean =>
  rejectedErrors.length > 0 ? rejectedErrors.every(isPermanent) : responseCode >= 500

const refusalOf = (error: SmtpError): Refusal => ({
  recipient: error.recipient ?? "",
  permanent: isPermanent(error),
  reason: error.message
})

/** nodemailer passes on text that looks like an encoded word, and a mail program would decode it to other text. */
const literal = (text: string): string =>
  text.includes("=?")
    ? (text.match(/.{1,10}/gsu) ?? []).map((part) => `=?UTF-8?B?${Buffer.from(part).toString("base64")}?=`).join(" ")
    : text

/** Addresses go as objects, which nodemailer does not parse as lists. `bcc` is only in the envelope. */
const optionsOf = (message: Message, recipients: ReadonlyArray<string>): SendMailOptions => ({
  envelope: { from: message.from.address, to: [...recipients] },
  messageId: message.id,
  date: message.date,
  from: message.from,
  to: [...message.to],
  cc: [...message.cc],
  replyTo: [...message.replyTo],
  subject: literal(message.subject),
  text: message.text,
  html: message.html,
  headers: { ...message.headers },
  attachments: message.attachments.map(({ content, ...file }) => ({ ...file, content: Buffer.from(content) })),
  disableFileAccess: true,
  disableUrlAccess: true
})

/** Otherwise whoever is on the path could strip STARTTLS and read the password. */
export const needsTls = ({ username, hostname }: URL): boolean =>
  username !== "" && !/^(localhost|127(\.\d+){3}|\[::1\])$/i.test(hostname)

export const smtpTransport = (url: Redacted.Redacted): Effect.Effect<Transport, ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const { createTransport } = yield* optionalPeer("MAIL_URL", "nodemailer", () => import("nodemailer"))
    // The URL's own options win over these.
    const options = {
      url: Redacted.value(url),
      requireTLS: needsTls(new URL(Redacted.value(url))),
      connectionTimeout: 30_000,
      socketTimeout: 90_000
    }
    const mailer = yield* Effect.acquireRelease(
      Effect.sync(() => createTransport(options)),
      (open) => Effect.sync(() => open.close())
    )
    return (message, recipients) =>
      Effect.tryPromise({
        try: (signal) => mailer.sendMail({ ...optionsOf(message, recipients), signal }),
        catch: (error) =>
          isPermanent(error as SmtpError) ? new Rejected({ message: (error as Error).message }) : error
      }).pipe(Effect.map(({ rejectedErrors = [] }) => rejectedErrors.map(refusalOf)))
  })
