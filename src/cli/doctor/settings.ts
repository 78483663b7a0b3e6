import { Config, type ConfigError, Effect, Redacted } from "effect"
import { boolean } from "../../base/settings.js"
import { readSettings } from "../../database/internal.js"
import { type Finding, present, warning } from "./finding.js"

/** In lower case, and empty if it is not set. */
const textOf = (name: string): Config.Config<string> =>
  Config.map(Config.withDefault(Config.string(name), ""), (text) => text.trim().toLowerCase())

/** Settings that are allowed, but are seldom right for an app in use. */
export const checkSettings: Effect.Effect<ReadonlyArray<Finding>, ConfigError.ConfigError> = Effect.gen(function* () {
  const database = yield* readSettings({})
  const [key, roles, broadcast] = [
    yield* textOf("APP_KEY"),
    yield* textOf("APP_ROLES"),
    yield* textOf("BROADCAST_DRIVER")
  ]
  const url = database._tag === "postgres" ? Redacted.value(database.url) : ""
  const hasSeveralProcesses = url !== "" || (roles !== "" && roles.split(",").length < 3)
  const [appUrl, mailUrl] = [yield* textOf("APP_URL"), yield* textOf("MAIL_URL")]
  // Both are rightly unset in development, where `keelson dev` prints these findings.
  const isDeployed = (yield* textOf("NODE_ENV")) === "production" || appUrl.startsWith("https:")
  return present([
    appUrl === "" &&
      (isDeployed || mailUrl !== "") &&
      warning(
        "APP_URL is not set, so links lead to localhost and session cookies are not Secure. Set it if the app has either."
      ),
    mailUrl === "" &&
      isDeployed &&
      warning(
        "MAIL_URL is not set, so mail is only written to data/mail. Set it if the app sends mail and has no Mail.transport."
      ),
    boolean.parse(yield* textOf("APP_DEBUG")) &&
      warning("APP_DEBUG is on, so clients see the messages of unexpected errors. Turn it off in production."),
    key !== "" &&
      key.length < 32 &&
      warning("APP_KEY has under 32 characters, so it may be guessed. Make one with: openssl rand -base64 32"),
    key === "" &&
      url !== "" &&
      warning(
        "APP_KEY is not set, so each machine or container makes a key of its own, and refuses the others' tokens."
      ),
    hasSeveralProcesses &&
      ["", "memory"].includes(yield* textOf("CACHE_DRIVER")) &&
      warning(
        "CACHE_DRIVER is memory, so processes share no entries, locks or rate limits. With several, use database or redis."
      ),
    ["array", "log", "null"].includes(broadcast) &&
      warning(`BROADCAST_DRIVER is ${broadcast}, which is for tests and development. Use database or redis.`),
    /\/[01]\s*(,|$)/.test(yield* textOf("TRUSTED_PROXIES")) &&
      warning("TRUSTED_PROXIES takes in the open internet, so a client can claim any address. List only your proxies."),
    /[?&]sslmode=no-verify/.test(url) &&
      warning("DATABASE_URL has sslmode=no-verify, so the server's certificate is not checked. Use verify-full."),
    database._tag === "sqlite" &&
      database.filename === ":memory:" &&
      warning("DATABASE_URL is a database in memory, so all data is lost when the process ends.")
  ])
})
