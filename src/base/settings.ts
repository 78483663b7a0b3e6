import { Config, ConfigError, Duration, Either, Option } from "effect"

/** How the text of a setting is read. `allowed` completes the sentence "Use …". */
export interface Format<A> {
  readonly allowed: string
  readonly parse: (text: string) => A | undefined
  /** A refused value may hold a password anywhere, so only its scheme is quoted. */
  readonly secret?: boolean
}

export const invalidSetting = (name: string, message: string): ConfigError.ConfigError =>
  ConfigError.InvalidData([name], message)

/** Hides the user and password of a URL, and its query, which may hold a password. */
export const maskUrl = (url: string): string => url.replace(/\/\/.*@/s, "//***@").replace(/\?.*/s, "?***")

const quote = (text: string, format: Format<unknown>): string =>
  JSON.stringify(format.secret ? `${/^\w+:\/\//.exec(text)?.[0] ?? ""}…` : text)

/** A setting that may be absent. An empty value counts as absent. */
export const optionalSetting = <A>(name: string, format: Format<A>): Config.Config<Option.Option<A>> =>
  Config.string(name).pipe(
    Config.withDefault(""),
    Config.mapOrFail((raw) => {
      const text = raw.trim()
      if (text === "") return Either.right(Option.none())
      const value = format.parse(text)
      return value === undefined
        ? Either.left(invalidSetting(name, `Unknown ${name} ${quote(text, format)}. Use ${format.allowed}.`))
        : Either.right(Option.some(value))
    })
  )

export const setting = <A>(name: string, format: Format<A>, fallback: NoInfer<A>): Config.Config<A> =>
  Config.map(
    optionalSetting(name, format),
    Option.getOrElse(() => fallback)
  )

/** An option given in code wins over its setting, which is then not read. */
export const given = <A>(option: A | undefined, config: Config.Config<A>): Config.Config<A> =>
  option === undefined ? config : Config.succeed(option)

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

export const duration: Format<Duration.DurationInput> = {
  allowed: 'a duration such as "500 millis", "30 seconds" or "1 hour"',
  parse: (value) =>
    value.startsWith("-") ? undefined : Option.getOrUndefined(Duration.decodeUnknown(value.toLowerCase()))
}

/** How long running requests, jobs and scheduled tasks get to finish when their layer closes. */
export const shutdownGrace: Config.Config<Duration.DurationInput> = setting("SHUTDOWN_GRACE", duration, "10 seconds")
