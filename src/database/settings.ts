import { type ConfigError, type Duration, Effect, Option, Redacted } from "effect"
import {
  type Format,
  integer,
  invalidSetting,
  listsHosts,
  millis,
  oneOf,
  optionalSetting,
  setting
} from "../base/settings.js"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `DATABASE_URL`. Default `sqlite:data/app.db`. */
  readonly url?: string | Redacted.Redacted | undefined
  /** `DATABASE_DIRECT_URL`: the same PostgreSQL database without its pooler, for `LISTEN`. Not read when `url` is given. */
  readonly directUrl?: string | Redacted.Redacted | undefined
  /** `DATABASE_SYNCHRONOUS`, for SQLite. `normal` (default) survives a crash of the process, `full` a power cut too. */
  readonly synchronous?: "normal" | "full" | undefined
  /** `DATABASE_POOL_SIZE`, for PostgreSQL. Default 10. */
  readonly poolSize?: number | undefined
  /** `DATABASE_WAIT_TIMEOUT`: the longest wait for a connection or for SQLite's write lock. Default 30 seconds. */
  readonly waitTimeout?: Duration.DurationInput | undefined
}

export interface SqliteSettings {
  readonly _tag: "sqlite"
  /** A path, or `:memory:`. */
  readonly filename: string
  readonly synchronous: "normal" | "full"
  readonly waitMillis: number
}

export interface PostgresSettings {
  readonly _tag: "postgres"
  readonly url: Redacted.Redacted
  readonly directUrl: Redacted.Redacted | undefined
  readonly poolSize: number
  readonly waitMillis: number
}

const postgresScheme = /^postgres(ql)?:\/\//i
const hasSeveralHosts = (url: string): boolean => listsHosts(url) || /[?&]host=[^&]*(?:,|%2C)/i.test(url)

const postgresUrl: Format<Redacted.Redacted> = {
  allowed: "postgres://… or postgresql://…",
  secret: true,
  // A socket path leaves the host empty, which URL refuses after a user name.
  parse: (url) =>
    postgresScheme.test(url) && (hasSeveralHosts(url) || URL.canParse(url.replace("@/", "@host/")))
      ? Redacted.make(url)
      : undefined
}

/** A file's name, or a server's URL. */
const location: Format<string | Redacted.Redacted> = {
  allowed: "sqlite:PATH, sqlite::memory:, postgres://… or postgresql://…",
  secret: true,
  parse: (url) => /^sqlite:(?:\/\/)?(.+)$/i.exec(url)?.[1] ?? postgresUrl.parse(url)
}

const checkOneHost = (
  name: string,
  url: Redacted.Redacted | undefined
): Effect.Effect<void, ConfigError.ConfigError> =>
  url !== undefined && hasSeveralHosts(Redacted.value(url))
    ? Effect.fail(
        invalidSetting(
          name,
          `${name} lists several hosts. Write one name that always leads to the primary, such as your provider's writer endpoint.`
        )
      )
    : Effect.void

/** A bad one only draws a warning: polling stands in for it, and an app may use the name for a purpose of its own. */
const readDirectUrl = (given: Options["directUrl"]): Effect.Effect<Redacted.Redacted | undefined> =>
  Effect.map(optionalSetting("DATABASE_DIRECT_URL", postgresUrl, given), Option.getOrUndefined).pipe(
    Effect.tap((url) => checkOneHost("DATABASE_DIRECT_URL", url)),
    Effect.catchAll(({ message }) => Effect.as(Effect.logWarning(`${message} It is ignored.`), undefined))
  )

export const readSettings = (
  options: Options
): Effect.Effect<SqliteSettings | PostgresSettings, ConfigError.ConfigError> =>
  Effect.gen(function* () {
    const waitMillis = yield* setting("DATABASE_WAIT_TIMEOUT", millis(), 30_000, options.waitTimeout)
    const url = yield* setting("DATABASE_URL", location, "data/app.db", options.url)
    if (typeof url === "string") {
      const synchronous = yield* setting("DATABASE_SYNCHRONOUS", oneOf("normal", "full"), "normal", options.synchronous)
      return { _tag: "sqlite", filename: url, synchronous, waitMillis }
    }
    // The setting belongs to DATABASE_URL, and would be the wrong database for a URL that code gives.
    const directUrl =
      options.url !== undefined && options.directUrl === undefined ? undefined : yield* readDirectUrl(options.directUrl)
    yield* checkOneHost("DATABASE_URL", url)
    const poolSize = yield* setting("DATABASE_POOL_SIZE", integer(1), 10, options.poolSize)
    return { _tag: "postgres", url, directUrl, poolSize, waitMillis }
  })
