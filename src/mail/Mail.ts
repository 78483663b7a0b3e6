import { type ConfigError, Effect, Layer, type Scope } from "effect"
import { accessorOf, captureServices } from "../base/services.js"
import type { PushError, Queue } from "../queue/Queue.js"
import type { InvalidMail } from "./errors.js"
import type { Draft, Message } from "./message.js"
import { layerIn, Mail, mailState, type SendOptions } from "./service.js"

export { InvalidMail, Rejected } from "./errors.js"
export type { Address, Attachment, Draft, Mailbox, Message } from "./message.js"
export { Mail, type SendOptions } from "./service.js"

const use = accessorOf(Mail)

/** Delivers through `MAIL_URL`, or without that to files in `data/mail`. It connects to nothing until a mail is due. */
export const layer: Layer.Layer<Mail, never, Queue> = layerIn("normal")

/**
 * Checks a mail, queues it, and gives its Message-ID. In a transaction it is sent only if that commits. A worker delivers
 * it at least once, and retries a temporary failure for a day.
 */
export const send = (draft: Draft, options?: SendOptions): Effect.Effect<string, InvalidMail | PushError, Mail> =>
  use((mail) => mail.send(draft, options))

/** Fails if a mail setting is bad or missing, or nodemailer is needed and not installed. It does not contact the server. */
export const check: Effect.Effect<void, ConfigError.ConfigError, Mail> = use((mail) => mail.check)

/**
 * Registers the function that delivers mail, in place of SMTP and files. A failure is retried, unless it is `Rejected`.
 * Only its message is logged.
 */
export const transport = <R = never>(
  deliver: (message: Message) => Effect.Effect<unknown, unknown, R>
): Layer.Layer<never, never, Mail | Exclude<R, Scope.Scope>> =>
  Layer.scopedDiscard(
    Effect.gen(function* () {
      const state = mailState.find(yield* Mail)
      if (state === undefined) return
      const services = yield* captureServices<Exclude<R, Scope.Scope>>()
      if (state.registered !== undefined) return yield* Effect.dieMessage("Mail has two transports. Remove one.")
      state.registered = (message) => deliver(message).pipe(Effect.scoped, Effect.provide(services), Effect.as([]))
      yield* Effect.addFinalizer(() =>
        Effect.sync(() => {
          state.registered = undefined
        })
      )
    })
  )
