import { isIP } from "node:net"
import { type ConfigError, Effect, type Redacted, Schedule, type Scope } from "effect"
import type { Redis, RedisOptions } from "ioredis"
import { optionalPeer } from "../base/optionalPeer.js"
import { addReadinessCheck } from "../base/readiness.js"
import { inRealTime } from "../base/realTime.js"
import { invalidSetting, maskUrl } from "../base/settings.js"
import { explain, isDemotion, isOutage, RedisError } from "./errors.js"
import { readUrl } from "./settings.js"

export interface RedisConnection {
  /** For events and subscriptions. Commands go through `use`. */
  readonly client: Redis
  /** Fails at once while the server is unreachable, and after a second without an answer. Nothing is sent twice. */
  readonly use: <A>(command: (client: Redis) => Promise<A>) => Effect.Effect<A, RedisError>
}

type Options = Pick<RedisOptions, "autoResubscribe" | "enableAutoPipelining">

const checkEvery = "2 seconds"
const replica = "it is a read-only replica"

const clientOptions = (url: string, options: Options | undefined): RedisOptions => {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, "")
  return {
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
    // The name may lead to the new primary by now.
    reconnectOnError: isDemotion,
    // A host that serves several names needs to be told which one is meant.
    ...(url.startsWith("rediss:") && isIP(host) === 0 && { tls: { servername: host } }),
    ...options
  }
}

/** The client asks its connector whether a server will do, with the fields of INFO, before it sends any command. */
const vetServers = (client: Redis, accept: (info: Record<string, string>) => boolean): void => {
  ;(client as unknown as { connector: { check: typeof accept } }).connector.check = accept
}

/** A connection that has subscriptions may only ping. */
const isSubscriber = (client: Redis): boolean => Boolean(client.condition?.subscriber)

/**
 * Opens a connection to `url`, or else to `REDIS_URL`, that reconnects by itself, also when its server goes silent or
 * becomes a replica. A server that is down at the start is an outage like any other: it is logged, and does not stop
 * the program.
 */
export const connectRedis = (
  url: string | Redacted.Redacted | undefined,
  options?: Options
): Effect.Effect<RedisConnection, ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const address = yield* readUrl(url)
    const { Redis } = yield* optionalPeer("REDIS_URL", "ioredis@5", () => import("ioredis"))
    const client = yield* Effect.acquireRelease(
      Effect.sync(() => new Redis(address, clientOptions(address, options))),
      (client) => Effect.sync(() => client.disconnect())
    )

    // Only text is kept: the client's errors carry the command, which may be AUTH with the password.
    let lastError = "not connected"
    let refusedDatabase: string | undefined
    client.on("connect", () => {
      refusedDatabase = undefined
    })
    client.on("error", (error: Error & { command?: { name: string } }) => {
      lastError = explain(error)
      if (error.command?.name !== "select" || isOutage(error)) return
      // The client would carry on in database 0, which may be another app's.
      refusedDatabase = `it refuses database ${client.options.db} (${lastError}). Write one that it has, or none`
      lastError = refusedDatabase
    })
    vetServers(client, (info) => {
      if (info.slave_read_only === "1") lastError = replica
      return info.slave_read_only !== "1" && refusedDatabase === undefined
    })

    const failure = (cause: unknown): RedisError => {
      const own = client.status === "ready" && cause instanceof Error ? cause : undefined
      const message = `Redis at ${maskUrl(address)} failed: ${own?.message ?? lastError}`
      return new RedisError({ message, outage: own === undefined || isOutage(own) })
    }
    const use: RedisConnection["use"] = (command) => Effect.tryPromise({ try: () => command(client), catch: failure })

    const start = use(() => client.connect()).pipe(
      Effect.timeoutFail({ duration: "3 seconds", onTimeout: () => failure(undefined) }),
      inRealTime
    )
    yield* Effect.catchAll(start, ({ message }) =>
      refusedDatabase === undefined
        ? Effect.logWarning(`${message}. Trying again in the background.`)
        : Effect.fail(invalidSetting("REDIS_URL", `${message}.`))
    )

    // A silent server fails this too, and the socket's timeout then drops the connection.
    const check = use(async () => {
      const info = await (isSubscriber(client) ? client.ping() : client.info("replication"))
      if (!info.includes("slave_read_only:1")) return
      lastError = replica
      client.disconnect(true)
      throw new Error(replica)
    }).pipe(
      // A user that may not run INFO has had an answer all the same.
      Effect.catchIf(
        ({ outage }) => !outage,
        () => Effect.void
      )
    )
    yield* addReadinessCheck(
      Effect.mapError(check, ({ message }) =>
        message.endsWith(replica) ? "Redis is read-only." : "Redis does not answer."
      )
    )
    yield* Effect.ignore(check).pipe(
      Effect.schedule(Schedule.spaced(checkEvery)),
      inRealTime,
      Effect.interruptible,
      Effect.forkScoped
    )
    return { client, use }
  })
