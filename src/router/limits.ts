import { type ConfigError, Duration, Effect, Option } from "effect"
import { duration, type Format, integer, invalidSetting, setting } from "../base/settings.js"

/** What one request may send. Sizes are in bytes. Each option overrides the setting named beside it. */
export interface BodyLimits {
  /** `HTTP_MAX_BODY_SIZE`: a body, not counting its uploads. Default 1 MB. */
  readonly maxBodySize?: number | undefined
  /** `HTTP_MAX_DEPTH`: how deeply JSON may nest. Default 64. */
  readonly maxDepth?: number | undefined
  /** `HTTP_MAX_UPLOADS`: the files of one request. Default 10. */
  readonly maxUploads?: number | undefined
  /** `HTTP_MAX_UPLOAD_SIZE`: the files of one request together. Default 10 MB. */
  readonly maxUploadSize?: number | undefined
  /** `HTTP_BODY_TIMEOUT`: the time to send a body. Default 30 seconds. */
  readonly bodyTimeout?: Duration.DurationInput | undefined
}

export type Limits = { readonly [Name in keyof BodyLimits]-?: number }

const units: Readonly<Record<string, number>> = { b: 1, kb: 2 ** 10, mb: 2 ** 20, gb: 2 ** 30 }

export const size: Format<number> = {
  allowed: 'a size such as 65536, "512 KB" or "10 MB"',
  parse: (text) => {
    const [, amount, unit = "b"] = /^(\d+(?:\.\d+)?) *([kmg]?b)?$/.exec(text.toLowerCase()) ?? []
    return amount === undefined ? undefined : Math.floor(Number(amount) * (units[unit] ?? 1))
  }
}

/** A wait as `setTimeout` takes it. */
export const timerMillis = (input: Duration.DurationInput): number | undefined => {
  const millis = Option.match(Duration.decodeUnknown(input), { onNone: () => 0, onSome: Duration.toMillis })
  return millis > 0 ? Math.min(Math.ceil(millis), 2 ** 31 - 1) : undefined
}

const wait: Format<number> = {
  allowed: `${duration.allowed}, above zero`,
  parse: (text) => {
    const parsed = duration.parse(text)
    return parsed === undefined ? undefined : timerMillis(parsed)
  }
}

type Read<A> = Effect.Effect<A, ConfigError.ConfigError>

const checked = (name: string, option: unknown, value: number | undefined, format: Format<number>): Read<number> =>
  value === undefined
    ? Effect.fail(invalidSetting(name, `The option for ${name} cannot be ${String(option)}. Use ${format.allowed}.`))
    : Effect.succeed(value)

/** An option, held to the same rule as its setting, or else the setting. */
export const amount = (
  option: number | undefined,
  name: string,
  format: Format<number>,
  fallback: number
): Read<number> =>
  option === undefined ? setting(name, format, fallback) : checked(name, option, format.parse(String(option)), format)

export const millis = (option: Duration.DurationInput | undefined, name: string, fallback: number): Read<number> =>
  option === undefined ? setting(name, wait, fallback) : checked(name, option, timerMillis(option), wait)

export const readLimits = (options: BodyLimits): Read<Limits> =>
  Effect.all({
    maxBodySize: amount(options.maxBodySize, "HTTP_MAX_BODY_SIZE", size, 2 ** 20),
    maxDepth: amount(options.maxDepth, "HTTP_MAX_DEPTH", integer(1, 1000), 64),
    maxUploads: amount(options.maxUploads, "HTTP_MAX_UPLOADS", integer(0), 10),
    maxUploadSize: amount(options.maxUploadSize, "HTTP_MAX_UPLOAD_SIZE", size, 10 * 2 ** 20),
    bodyTimeout: millis(options.bodyTimeout, "HTTP_BODY_TIMEOUT", 30_000)
  })
