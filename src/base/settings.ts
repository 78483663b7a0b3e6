import { Config, ConfigError, Duration, Either, Option, Redacted } from "effect"
import { toMillis } from "./checks.js"

/** How the text of a setting is read. `allowed` completes the sentence "Use …". */
export interface Format<A> {
  readonly allowed: string
  readonly parse: (text: string) => A | undefined
  /** A refused value may hold a password anywhere, so only its scheme is quoted. */
  readonly secret?: boolean
  /** What a bare number means when code gives it. */
  readonly unit?: string
}

export const invalidSetting = (name: string, message: string): ConfigError.ConfigError =>
  ConfigError.InvalidData([name], message)

/** Hides the user and password of a URL, and its query, which may hold a password. */
export const maskUrl = (url: string): string => url.replace(/\/\/.*@/s, "//***@").replace(/\?.*/s, "?***")

/** Whether a URL has hosts with commas between them, which `URL` refuses or takes for one name. */
export const listsHosts = (url: string): boolean => /^[^/]*\/\/(?:[^/?]*@)?[^/?@]*,[^/?@]*(?:[/?]|$)/.test(url)

const quote = (text: string, format: Format<unknown>): string =>
  JSON.stringify(format.secret ? `${/^\w+:\/\//.exec(text)?.[0] ?? ""}…` : text)

/** What code may give in place of a setting's text. */
type Given = string | number | boolean | ReadonlyArray<string> | Redacted.Redacted | Duration.DurationInput

const textOf = (option: Given): string =>
  Redacted.isRedacted(option)
    ? Redacted.value(option)
    : Duration.isDuration(option) ||
        typeof option === "bigint" ||
        (Array.isArray(option) && typeof option[0] === "number")
      ? `${Duration.toMillis(option as Duration.DurationInput)} millis`
      : String(option)

/** A setting that may be absent, as an empty one is. An `option` given in code wins, and is held to the same rule. */
export const optionalSetting = <A>(name: string, format: Format<A>, option?: Given): Config.Config<Option.Option<A>> =>
  Config.mapOrFail(
    option === undefined
      ? Config.map(Config.withDefault(Config.string(name), ""), (raw) => raw.trim() || undefined)
      : Config.succeed(typeof option === "number" && format.unit ? `${option} ${format.unit}` : textOf(option)),
    (text) => {
      if (text === undefined) return Either.right(Option.none())
      const value = format.parse(text)
      return value === undefined
        ? Either.left(invalidSetting(name, `Unknown ${name} ${quote(text, format)}. Use ${format.allowed}.`))
        : Either.right(Option.some(value))
    }
  )

export const setting = <A>(name: string, format: Format<A>, fallback: NoInfer<A>, option?: Given): Config.Config<A> =>
  Config.map(
    optionalSetting(name, format, option),
    Option.getOrElse(() => fallback)
  )

export const text: Format<string> = { allowed: "any text", parse: (value) => value }

/** One of some lower-case words, written in any case. */
export const oneOf = <const A extends string>(...words: ReadonlyArray<A>): Format<A> => ({
  allowed: `${words.slice(0, -1).join(", ")} or ${words.at(-1)}`,
  parse: (value) => words.find((word) => word === value.toLowerCase())
})

export const boolean: Format<boolean> = {
  allowed: "true or false",
  parse: (value) => (/^(true|yes|on|1)$/i.test(value) ? true : /^(false|no|off|0)$/i.test(value) ? false : undefined)
}

export const integer = (min: number, max: number = Number.MAX_SAFE_INTEGER): Format<number> => ({
  allowed:
    max === Number.MAX_SAFE_INTEGER ? `a whole number of at least ${min}` : `a whole number from ${min} to ${max}`,
  parse: (value) => (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max ? Number(value) : undefined)
})

/** A wait in milliseconds. One that is longer than a timer can count, some 24 days, is cut to that. */
export const millis = (min: number = 1, max: number = 2 ** 31 - 1): Format<number> => ({
  allowed: `a duration${min > 0 ? ` of at least ${min} ms,` : ""} such as "500 millis", "30 seconds" or "1 hour"`,
  unit: "millis",
  parse: (value) => {
    if (/^infinity( millis)?$/i.test(value)) return max
    const length = value.startsWith("-") ? undefined : toMillis(value.toLowerCase())
    return length !== undefined && length >= min ? Math.min(length, max) : undefined
  }
})

const units: Readonly<Record<string, number>> = { b: 1, kb: 2 ** 10, mb: 2 ** 20, gb: 2 ** 30 }

/** A number of bytes. A KB is 1,024 of them. */
export const size = (min: number = 1, max: number = Number.MAX_SAFE_INTEGER): Format<number> => ({
  allowed: `a size${max < Number.MAX_SAFE_INTEGER ? ` of at most ${max} bytes,` : ""} such as 65536, "512 KB" or "10 MB"`,
  parse: (value) => {
    const [, amount, unit = "b"] = /^(\d+(?:\.\d+)?) *([kmg]?b)?$/.exec(value.toLowerCase()) ?? []
    const bytes = Math.floor(Number(amount) * (units[unit] ?? 1))
    return bytes >= min && bytes <= max ? bytes : undefined
  }
})

/** The milliseconds that running requests, jobs and scheduled tasks get to finish when their layer closes. */
export const graceMillis = (option?: Duration.DurationInput): Config.Config<number> =>
  setting("SHUTDOWN_GRACE", millis(0), 10_000, option)
