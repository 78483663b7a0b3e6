import { Config, type Option, Redacted } from "effect"
import { type Format, optionalSetting, setting, size, text } from "../base/settings.js"
import { parseMailbox } from "./compose/addresses.js"
import type { Mailbox } from "./message.js"

const smtpUrl: Format<Redacted.Redacted> = {
  allowed: "smtp://USER:PASSWORD@HOST:587 or smtps://USER:PASSWORD@HOST:465, with the password percent-encoded",
  secret: true,
  parse: (url) => (/^smtps?:\/\/[^/?#\s][^#\s]*$/i.test(url) && URL.canParse(url) ? Redacted.make(url) : undefined)
}

const mailbox: Format<Mailbox> = { allowed: 'one address, such as "Shop <hello@example.com>"', parse: parseMailbox }

export const mailUrl: Config.Config<Option.Option<Redacted.Redacted>> = optionalSetting("MAIL_URL", smtpUrl)

/** Also true of a bad one, for which mail waits in the queue. */
export const hasMailUrl: Config.Config<boolean> = Config.map(setting("MAIL_URL", text, ""), (url) => url !== "")

export const mailFrom: Config.Config<Option.Option<Mailbox>> = optionalSetting("MAIL_FROM", mailbox)

export const maxSize: Config.Config<number> = setting("MAIL_MAX_SIZE", size(1, 25 * 2 ** 20), 10 * 2 ** 20)
