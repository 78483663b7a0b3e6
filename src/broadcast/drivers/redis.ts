import { type ConfigError, Effect, Option, Redacted, type Scope } from "effect"
import { type Format, integer, optionalSetting } from "../../base/settings.js"
import { connectRedis, redisUrlSetting } from "../../redis/internal.js"
import type { BroadcastDriver } from "../BroadcastDriver.js"
import { unavailable } from "../errors.js"
import { makeSubscribe } from "./redisSubscribe.js"

const hostName: Format<string> = {
  allowed: "a host name or an IP address",
  parse: (value) => {
    const host = value.includes(":") && !value.startsWith("[") ? `[${value}]` : value
    return /^[\w.:[\]-]+$/.test(host) && URL.canParse(`redis://${host}`) ? host : undefined
  }
}

/** `REDIS_URL`, with the parts that the `BROADCAST_REDIS_*` settings replace. */
const urlFromSettings: Effect.Effect<string | undefined, ConfigError.ConfigError> = Effect.gen(function* () {
  const host = yield* optionalSetting("BROADCAST_REDIS_HOST", hostName)
  const port = yield* optionalSetting("BROADCAST_REDIS_PORT", integer(1, 65_535))
  const database = yield* optionalSetting("BROADCAST_REDIS_DATABASE", integer(0))
  if (Option.isNone(host) && Option.isNone(port) && Option.isNone(database)) return undefined
  let url = new URL(Option.match(yield* redisUrlSetting, { onNone: () => "redis://127.0.0.1", onSome: Redacted.value }))
  // Another host must not be sent the password of this one.
  if (Option.isSome(host) && host.value !== url.hostname) url = new URL(`redis://${host.value}`)
  if (Option.isSome(port)) url.port = String(port.value)
  if (Option.isSome(database)) url.pathname = `/${database.value}`
  return url.href
})

export const redisDriver = (
  givenUrl: string | Redacted.Redacted | undefined
): Effect.Effect<BroadcastDriver, ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const url = givenUrl ?? (yield* urlFromSettings)
    const [{ use }, subscribe] = yield* Effect.all([connectRedis(url), makeSubscribe(url)], { concurrency: 2 })
    return {
      subscribe,
      publish: (envelopes) =>
        use((client) =>
          Promise.all(
            envelopes.map(({ channel, event, json }) =>
              client.publish(channel, `{"event":${JSON.stringify(event)},"payload":${json}}`)
            )
          )
        ).pipe(
          Effect.mapBoth({
            onSuccess: () => {},
            onFailure: unavailable("Redis did not take the message", ({ outage }) => outage)
          })
        )
    }
  })
