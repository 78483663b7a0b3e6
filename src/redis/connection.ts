import { type Config, type ConfigError, Data, Effect, Option, Redacted, type Scope } from "effect"
import type { Redis, RedisOptions } from "ioredis"
import { optionalPeer } from "../base/optionalPeer.js"
import { inRealTime } from "../base/realTime.js"
import { type Format, invalidSetting, maskUrl, optionalSetting } from "../base/settings.js"

export class RedisError extends Data.TaggedError("RedisError")<{ readonly message: string }> {}

export interface RedisConnection {
  /** For events and subscriptions. Commands go through `use`. */
  readonly client: Redis
  /** Fails at once while the server is unreachable, and after a second without an answer. Nothing is sent twice. */
  readonly use: <A>(command: (client: Redis) => Promise<A>) => Effect.Effect<A, RedisError>
}

const redisUrl: Format<Redacted.Redacted> = {
  allowed: "redis://… or rediss://…",
  secret: true,
  parse: (url) => (/^rediss?:\/\//i.test(url) && URL.canParse(url) ? Redacted.make(url) : undefined)
}

export const redisUrlSetting: Config.Config<Option.Option<Redacted.Redacted>> = optionalSetting("REDIS_URL", redisUrl)

const resolveUrl = (url: string | Redacted.Redacted | undefined): Effect.Effect<string, ConfigError.ConfigError> =>
  optionalSetting("REDIS_URL", redisUrl, url).pipe(
    Effect.flatMap(
      Option.match({
        onNone: () => Effect.fail(invalidSetting("REDIS_URL", `REDIS_URL is not set. Use ${redisUrl.allowed}.`)),
        onSome: (found) => Effect.succeed(Redacted.value(found))
      })
    )
  )

/**
 * Opens a connection to `url`, or else to `REDIS_URL`, that reconnects by itself. A server that is down at the start
 * is an outage like any other: it is logged, and does not stop the program.
 */
export const connectRedis = (
  url: string | Redacted.Redacted | undefined,
  options?: Pick<RedisOptions, "autoResubscribe" | "enableAutoPipelining">
): Effect.Effect<RedisConnection, ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const address = yield* resolveUrl(url)
    const { Redis } = yield* optionalPeer("REDIS_URL", "ioredis@5", () => import("ioredis"))
    const client = yield* Effect.acquireRelease(
      Effect.sync(
        () =>
          new Redis(address, {
            lazyConnect: true,
            enableOfflineQueue: false,
            autoResendUnfulfilledCommands: false,
            maxRetriesPerRequest: 0,
            connectTimeout: 2000,
            commandTimeout: 1000,
            socketTimeout: 3000,
            disconnectTimeout: 0,
            keepAlive: 10_000,
            retryStrategy: (attempt) => Math.min(attempt * 50, 500),
            ...options
          })
      ),
      (client) => Effect.sync(() => client.disconnect())
    )
    // Only the message is kept: the client's errors carry the command, which may be AUTH with the password.
    let lastError = "not connected"
    client.on("error", (error: Error) => {
      lastError = error.message || String(error)
    })
    const failure = (cause: unknown): RedisError => {
      const reason = client.status === "ready" && cause instanceof Error ? cause.message : lastError
      return new RedisError({ message: `Redis at ${maskUrl(address)} failed: ${reason}` })
    }
    const use: RedisConnection["use"] = (command) => Effect.tryPromise({ try: () => command(client), catch: failure })

    yield* use(() => client.connect()).pipe(
      Effect.timeoutFail({ duration: "3 seconds", onTimeout: () => failure(undefined) }),
      Effect.catchAll((error) => Effect.logWarning(`${error.message}. Trying again in the background.`)),
      inRealTime
    )
    return { client, use }
  })
