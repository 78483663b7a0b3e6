import type { Config, Option } from "effect"
import { type Format, optionalSetting } from "./settings.js"

const address: Format<URL> = {
  allowed: 'the address at which users open the app, such as "https://app.example.com"',
  secret: true,
  parse: (text) => (/^https?:\/\/[^/\s?#@\\][^\s?#@\\]*$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined)
}

/** The app's public address. Read it only where it is needed: an app may have a variable of this name for itself. */
export const appUrl: Config.Config<Option.Option<URL>> = optionalSetting("APP_URL", address)
