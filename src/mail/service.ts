import { type ConfigError, Context, type Duration, Effect, Layer, Option, Scope } from "effect"
import { checkMillis, checkOptions } from "../base/checks.js"
import { type HiddenState, hiddenState } from "../base/services.js"
import { invalidSetting } from "../base/settings.js"
import { currentMillis } from "../base/time.js"
import { registerHandler } from "../queue/internal.js"
import type { Placement } from "../queue/Job.js"
import { type PushError, Queue } from "../queue/Queue.js"
import { compose } from "./compose/compose.js"
import { deliver } from "./deliver/deliver.js"
import { fileTransport } from "./deliver/files.js"
import { smtpTransport } from "./deliver/smtp.js"
import { InvalidMail } from "./errors.js"
import { Deliver, toPayload } from "./job.js"
import type { Draft, Mailbox } from "./message.js"
import { hasMailUrl, mailFrom, mailUrl, maxSize } from "./settings.js"
import type { MailState, Transport } from "./state.js"

export interface SendOptions extends Placement {
  /** How long from now the mail is due. */
  readonly delay?: Duration.DurationInput | undefined
}

/** Mail, sent by jobs. The module's functions document each operation. */
export interface Mail {
  readonly send: (draft: Draft, options?: SendOptions) => Effect.Effect<string, InvalidMail | PushError>
  readonly check: Effect.Effect<void, ConfigError.ConfigError>
}

export const Mail: Context.Tag<Mail, Mail> = Context.GenericTag("keelson/Mail")

export const mailState: HiddenState<Mail, MailState> = hiddenState("Mail")

/** Under "tests", mail that would go to files goes nowhere. Under "offline", all of it does. */
export type Mode = "normal" | "tests" | "offline"

const nowhere: Transport = () => Effect.succeed([])

const standIn: Mailbox = { name: "", address: "app@localhost" }

const explain = (error: ConfigError.ConfigError): string =>
  "message" in error ? error.message.replace(/\.$/, "") : String(error)

// An app that sends no mail may have variables of these names for itself. So what comes of reading each is kept, and a
// bad one fails only what needs it.
const make = (mode: Mode): Effect.Effect<Mail, never, Queue | Scope.Scope> =>
  Effect.gen(function* () {
    const [queue, scope] = [yield* Queue, yield* Effect.scope]
    const url = yield* Effect.either(mode === "offline" ? Effect.succeedNone : mailUrl)
    const usesSmtp = mode !== "offline" && (yield* Effect.orElseSucceed(hasMailUrl, () => false))
    const settings = yield* Effect.either(Effect.all({ from: mailFrom, maxSize }))
    if (url._tag === "Left") yield* Effect.logWarning(`${explain(url.left)}. Until then, Mail.send delivers nothing.`)

    const opened = yield* Effect.flatMap(
      url,
      Option.match({
        onNone: () => Effect.succeed(mode === "normal" ? fileTransport : nowhere),
        onSome: (found) => Scope.extend(smtpTransport(found), scope)
      })
    ).pipe(Effect.cached, Effect.map(Effect.uninterruptible))
    const state: MailState = {
      standard: (message, recipients) => Effect.flatMap(opened, (transport) => transport(message, recipients)),
      registered: undefined
    }
    yield* registerHandler(queue, Deliver, (payload, run) => deliver(state, queue, payload, run))

    const send: Mail["send"] = (draft, options = {}) =>
      Effect.gen(function* () {
        checkOptions("Mail.send", options, ["delay", "queue", "priority"])
        const { from, maxSize } = yield* Effect.mapError(
          settings,
          (error) => new InvalidMail({ reason: explain(error) })
        )
        const { delay, ...placement } = options
        const message = yield* compose(draft, {
          from: Option.getOrElse(from, () => (usesSmtp ? undefined : standIn)),
          // Mail programs sort by it, and would file a delayed mail among the old ones.
          date: new Date((yield* currentMillis) + checkMillis("The delay of a mail", delay ?? 0)),
          maxSize
        })
        const jobs = Option.getOrElse(yield* Effect.serviceOption(Queue), () => queue)
        yield* delay === undefined
          ? jobs.push(Deliver, toPayload(message), placement)
          : jobs.later(Deliver, toPayload(message), delay, placement)
        return message.id
      })

    const check: Mail["check"] = Effect.gen(function* () {
      const { from } = yield* settings
      if (state.registered === undefined) yield* opened
      if (usesSmtp && Option.isNone(from)) {
        yield* Effect.fail(invalidSetting("MAIL_FROM", 'MAIL_URL needs MAIL_FROM, such as "Shop <hello@example.com>".'))
      }
    })

    return mailState.attach({ send, check }, state)
  })

export const layerIn = (mode: Mode): Layer.Layer<Mail, never, Queue> => Layer.scoped(Mail, make(mode))
