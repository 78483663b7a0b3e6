import { type ConfigError, Effect, Predicate, type Redacted, Runtime, type Scope } from "effect"
import { isName } from "../../base/checks.js"
import { realSleep } from "../../base/realTime.js"
import { parseJson } from "../../base/storedJson.js"
import { connectRedis, escapeGlob } from "../../redis/internal.js"
import type { BroadcastDriver, Envelope, Receiver, Topic } from "../BroadcastDriver.js"
import { type BroadcastError, invalid } from "../errors.js"
import { Receivers } from "./receivers.js"

const pingEvery = "5 seconds"

const decode = (channel: string, text: string): Envelope | undefined => {
  const body: unknown = parseJson(text)
  if (!Predicate.isRecord(body) || !isName(body.event)) return undefined
  try {
    return { channel, event: body.event, json: JSON.stringify(body.payload ?? null) }
  } catch {
    // JSON can be read at a greater depth than it can be written.
    return undefined
  }
}

const toGlob = (prefix: string): string => `${escapeGlob(prefix)}*`
const toPrefix = (glob: string): string => glob.slice(0, -1).replace(/\\(.)/gs, "$1")

/** Whether the server has answered that this user may not subscribe. The connection is then as it was before. */
const isRefusal = (error: unknown): error is Error => error instanceof Error && error.message.startsWith("NOPERM")

const refused = ({ name, prefix }: Topic, cause: Error): BroadcastError =>
  invalid(
    `Redis does not let this user listen to ${JSON.stringify(prefix ? toGlob(name) : name)}. Allow it in the user's ACL.`,
    // The client's own error also carries the command.
    cause.message
  )

export const makeSubscribe = (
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
    // After a command that got no answer nobody knows what the connection is subscribed to, so it starts afresh.
    const reconnect = (): void => {
      if (client.status === "ready") client.disconnect(true)
    }
    const join = ({ name, prefix }: Topic): Promise<unknown> =>
      prefix ? client.psubscribe(toGlob(name)) : client.subscribe(name)
    const leave = ({ name, prefix }: Topic): Promise<unknown> =>
      prefix ? client.punsubscribe(toGlob(name)) : client.unsubscribe(name)

    /** The topics that were refused after a reconnection. They are asked for again at each ping. */
    const withheld = new WeakSet<Set<Receiver>>()
    const rejoin = (topic: Topic, audience: Set<Receiver>): Promise<unknown> =>
      join(topic).then(
        () => {
          withheld.delete(audience)
          for (const receiver of audience) receiver.gap()
        },
        (error) => {
          if (!isRefusal(error)) return reconnect()
          if (!withheld.has(audience)) runFork(Effect.logError(refused(topic, error).message))
          withheld.add(audience)
        }
      )

    client
      .on("message", (channel, text) => deliver(receivers.channels.get(channel), channel, text))
      .on("pmessage", (glob, channel, text) => deliver(receivers.prefixes.get(toPrefix(glob)), channel, text))
      .on("ready", () => receivers.forEach(rejoin))
    // A connection that only listens would never notice a server that vanished without closing it.
    yield* realSleep(pingEvery).pipe(
      Effect.zipRight(Effect.ignore(use(() => client.ping()))),
      Effect.map(() => receivers.forEach((topic, audience) => withheld.has(audience) && rejoin(topic, audience))),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )

    return (topic, receiver) =>
      receivers
        .add(topic, receiver, () => void leave(topic).catch((error) => isRefusal(error) || reconnect()))
        .pipe(
          Effect.zipRight(Effect.tryPromise(() => join(topic))),
          // During an outage the receiver waits with the others, and is told of the gap when it ends.
          Effect.catchAll(({ error }) => (isRefusal(error) ? refused(topic, error) : Effect.sync(reconnect))),
          Effect.asVoid
        )
  })
