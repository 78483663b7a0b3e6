import { type ConfigError, Effect, Option, Predicate, Redacted, Runtime, type Scope } from "effect"
import { isName } from "../../base/checks.js"
import { realSleep } from "../../base/realTime.js"
import { type Format, integer, optionalSetting } from "../../base/settings.js"
import { connectRedis, escapeGlob, redisUrlSetting } from "../../redis/internal.js"
import type { BroadcastDriver, Envelope, Receiver, Topic } from "../BroadcastDriver.js"
import { unavailable } from "../errors.js"
import { Receivers } from "./receivers.js"

const pingEvery = "5 seconds"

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

const decode = (channel: string, text: string): Envelope | undefined => {
  try {
    const body: unknown = JSON.parse(text)
    if (!Predicate.isRecord(body) || !isName(body.event)) return undefined
    return { channel, event: body.event, json: JSON.stringify(body.payload ?? null) }
  } catch {
    return undefined
  }
}

const toGlob = (prefix: string): string => `${escapeGlob(prefix)}*`
const toPrefix = (glob: string): string => glob.slice(0, -1).replace(/\\(.)/gs, "$1")

const makeSubscribe = (
  url: string | Redacted.Redacted | undefined
): Effect.Effect<BroadcastDriver["subscribe"], ConfigError.ConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    // Subscribing again is done here, to know when it has happened.
    const { client, use } = yield* connectRedis(url, { autoResubscribe: false })
    const runFork = Runtime.runFork(yield* Effect.runtime<never>())
    const receivers = new Receivers()
    const warned = new WeakSet<Set<Receiver>>()

    const deliver = (audience: Set<Receiver> | undefined, channel: string, text: string): void => {
      if (audience === undefined) return
      const envelope = decode(channel, text)
      if (envelope !== undefined) for (const receiver of audience) receiver.message(envelope)
      else if (!warned.has(audience)) {
        warned.add(audience)
        runFork(
          Effect.logWarning(`Ignoring Redis messages on ${JSON.stringify(channel)} that are not {"event", "payload"}`)
        )
      }
    }
    // After a failed command nobody knows what the connection is subscribed to, so it starts afresh.
    const reconnect = (): void => {
      if (client.status === "ready") client.disconnect(true)
    }
    const join = ({ name, prefix }: Topic): Promise<unknown> =>
      prefix ? client.psubscribe(toGlob(name)) : client.subscribe(name)
    const leave = ({ name, prefix }: Topic): Promise<unknown> =>
      prefix ? client.punsubscribe(toGlob(name)) : client.unsubscribe(name)

    client
      .on("message", (channel, text) => deliver(receivers.channels.get(channel), channel, text))
      .on("pmessage", (glob, channel, text) => deliver(receivers.prefixes.get(toPrefix(glob)), channel, text))
      .on("ready", () => {
        const topics = [
          ...Array.from(receivers.channels.keys(), (name) => ({ name, prefix: false })),
          ...Array.from(receivers.prefixes.keys(), (name) => ({ name, prefix: true }))
        ]
        Promise.all(topics.map(join)).then(() => receivers.gap(), reconnect)
      })
    // A connection that only listens would never notice a server that vanished without closing it.
    yield* realSleep(pingEvery).pipe(
      Effect.zipRight(Effect.ignore(use(() => client.ping()))),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )

    return (topic, receiver) =>
      Effect.zipRight(
        receivers.add(topic, receiver, () => void leave(topic).catch(reconnect)),
        // During an outage the receiver waits with the others, and is told of the gap when it ends.
        Effect.promise(() => join(topic).catch(reconnect))
      ).pipe(Effect.asVoid)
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
        ).pipe(Effect.mapBoth({ onSuccess: () => {}, onFailure: unavailable("Redis did not take the message") }))
    }
  })
