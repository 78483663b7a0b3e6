import { type Config, type ConfigError, Effect, Option, Redacted } from "effect"
import { type Format, invalidSetting, listsHosts, optionalSetting } from "../base/settings.js"

const redisUrl: Format<Redacted.Redacted> = {
  allowed: "redis://… or rediss://…",
  secret: true,
  // The client takes only a scheme in lower case to mean TLS.
  parse: (url) =>
    /^rediss?:\/\//i.test(url) && (URL.canParse(url) || listsHosts(url))
      ? Redacted.make(url.replace(/^\w+/, (scheme) => scheme.toLowerCase()))
      : undefined
}

export const redisUrlSetting: Config.Config<Option.Option<Redacted.Redacted>> = optionalSetting("REDIS_URL", redisUrl)

const findFault = (url: string): string | undefined => {
  if (listsHosts(url)) {
    return "lists several hosts. Write one name that always leads to the primary: Cluster and Sentinel are not supported"
  }
  const { pathname, searchParams } = new URL(url)
  return /^\d*\/?$/.test(pathname.slice(1) || (searchParams.get("db") ?? ""))
    ? undefined
    : "names a database that is not a number. Write one such as /0, or none"
}

/** The URL that code gives, or else `REDIS_URL`. */
export const readUrl = (
  given: string | Redacted.Redacted | undefined
): Effect.Effect<string, ConfigError.ConfigError> =>
  Effect.flatMap(optionalSetting("REDIS_URL", redisUrl, given), (found) => {
    const url = Option.getOrUndefined(Option.map(found, Redacted.value))
    const fault = url === undefined ? `is not set. Use ${redisUrl.allowed}` : findFault(url)
    return url === undefined || fault !== undefined
      ? Effect.fail(invalidSetting("REDIS_URL", `REDIS_URL ${fault}.`))
      : Effect.succeed(url)
  })
