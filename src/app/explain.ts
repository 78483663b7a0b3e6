import { Cause, ConfigError, Predicate } from "effect"

const explainSetting = (error: ConfigError.ConfigError): string => {
  if (error._op === "And" || error._op === "Or") {
    return [...new Set([explainSetting(error.left), explainSetting(error.right)])].join(" ")
  }
  const name = error.path.join("_")
  if (error._op === "MissingData") return `${name} is not set.`
  return error.message.includes(name) ? error.message : `${name}: ${error.message}`
}

const messageOf = (error: unknown): string => {
  if (ConfigError.isConfigError(error)) return explainSetting(error)
  if (Predicate.hasProperty(error, "message") && error.message) return String(error.message)
  return Predicate.hasProperty(error, "_tag") ? String(error._tag) : String(error)
}

/** Why a program ended, on one line. */
export const explain = (cause: Cause.Cause<unknown>): string => {
  const line = messageOf(Cause.squash(cause)).replace(/[\s\p{Cc}]+/gu, " ")
  return Cause.isFailure(cause) ? line : `${line} (APP_DEBUG=true shows where)`
}
