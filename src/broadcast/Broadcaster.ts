import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Context, Effect, Layer, type Redacted, type Scope, Stream, Tracer } from "effect"
import { integer, oneOf, setting, size, text } from "../base/settings.js"
import { traced } from "../base/tracing.js"
import type { Database } from "../database/Database.js"
import { outsideTransaction, transactionOf } from "../database/internal.js"
import type { BroadcastDriver, Envelope } from "./BroadcastDriver.js"
import { arrayDriver, type Recording } from "./drivers/array.js"
import { databaseDriver } from "./drivers/database/driver.js"
import { logDriver } from "./drivers/log.js"
import { nullDriver } from "./drivers/null.js"
import { redisDriver } from "./drivers/redis.js"
import type { BroadcastError } from "./errors.js"
import { type Broadcastable, type Outgoing, outgoingOf, prepare } from "./events.js"
import { Hub, topicOf } from "./hub.js"
import { type Channels, channelNames, type Message, seal, unseal } from "./messages.js"
import { compilePattern, type Params } from "./patterns.js"
import { streamOf } from "./stream.js"

export { BroadcastError } from "./errors.js"
export { type Broadcastable, isBroadcastable } from "./events.js"
export type { Channels, Message } from "./messages.js"
export type { Params } from "./patterns.js"

/** Sends named events to the subscribers of a channel: streams, handlers and browsers. */
export interface Broadcaster {
  readonly driver: "null" | "log" | "array" | "database" | "redis" | "custom"
  /** @internal */
  readonly send: (channels: Channels, event: string, payload: unknown) => Effect.Effect<void, BroadcastError>
  /** @internal */
  readonly prepare: (event: Broadcastable) => Effect.Effect<Outgoing | undefined, BroadcastError>
  /** @internal */
  readonly hub: Hub
  /** @internal */
  readonly recording: Recording | undefined
}

export const Broadcaster: Context.Tag<Broadcaster, Broadcaster> = Context.GenericTag("keelson/Broadcaster")

/**
 * Broadcasts `payload` as JSON, once on each channel. In a transaction it is sent only if that commits: as part of the
 * commit on the database driver, and just after it on the others.
 */
export const to = (
  channels: Channels,
  event: string,
  payload?: unknown
): Effect.Effect<void, BroadcastError, Broadcaster> =>
  Effect.flatMap(Broadcaster, ({ send }) => send(channels, event, payload))

/** Broadcasts an event on the channels that it declares. `EventBus.dispatch` does this by itself. */
export const event = (event: Broadcastable): Effect.Effect<void, BroadcastError, Broadcaster> =>
  Effect.flatMap(outgoingOf(event), (outgoing) => to(outgoing.channels, outgoing.event, outgoing.payload))

/** Like `subscribe`, but already subscribed when it returns, so that nothing broadcast afterwards is missed. */
export const subscribeScoped = (
  channels: Channels
): Effect.Effect<Stream.Stream<Message>, BroadcastError, Broadcaster | Scope.Scope> =>
  Effect.gen(function* () {
    const { hub } = yield* Broadcaster
    const names = yield* channelNames(channels)
    return Stream.map(yield* streamOf(hub, names.map(topicOf), names), unseal)
  })

/**
 * The messages of some channels, in order, from when the stream starts. Where some were lost and cannot be replayed,
 * each channel has a `reset` event in their place.
 */
export const subscribe = (channels: Channels): Stream.Stream<Message, BroadcastError, Broadcaster> =>
  Stream.unwrapScoped(subscribeScoped(channels))

const withoutParentSpan = <R>(context: Context.Context<R>): Context.Context<R> =>
  Context.omit(Tracer.ParentSpan)(context) as Context.Context<R>

/**
 * Runs `handler` for each message of the channels that match, one at a time, in every process that has this layer.
 * In a pattern `{name}` matches up to a dot, `*` any text and `?` one character. A failure is logged.
 */
export const channel = <const P extends string, R = never>(
  nameOrPattern: P,
  handler: (message: Message, params: Params<P>) => Effect.Effect<unknown, unknown, R>
): Layer.Layer<never, BroadcastError, Broadcaster | Exclude<R, Scope.Scope>> => {
  const { topic, match } = compilePattern(nameOrPattern)
  // No channel has an empty name, so it marks the resets that the subscription makes.
  const lost = ""
  const handle = (envelope: Envelope): Effect.Effect<unknown, never, Exclude<R, Scope.Scope>> => {
    if (envelope.channel === lost) {
      return Effect.logWarning(`The handler of ${nameOrPattern} missed broadcasts that cannot be replayed`)
    }
    const params = match(envelope.channel)
    if (params === undefined) return Effect.void
    return Effect.scoped(Effect.suspend(() => handler(unseal(envelope), params))).pipe(
      Effect.catchAllCause((cause) =>
        Effect.logError(`The handler of ${nameOrPattern} failed on ${envelope.event}`, cause)
      )
    )
  }
  return Layer.scopedDiscard(
    Effect.gen(function* () {
      const { hub } = yield* Broadcaster
      yield* Stream.runForEach(yield* streamOf(hub, [topic], [lost]), handle).pipe(
        Effect.mapInputContext(withoutParentSpan<Exclude<R, Scope.Scope>>),
        outsideTransaction,
        Effect.interruptible,
        Effect.forkScoped
      )
    })
  )
}

const recording: Effect.Effect<Recording, never, Broadcaster> = Effect.flatMap(Broadcaster, ({ driver, recording }) =>
  recording === undefined
    ? Effect.dieMessage(
        `The ${driver} broadcast driver records nothing. Use Broadcaster.layerArray() or App.layerTest.`
      )
    : Effect.succeed(recording)
)

/** Everything that the array driver has recorded, oldest first. */
export const recorded: Effect.Effect<ReadonlyArray<Message>, never, Broadcaster> = Effect.map(recording, ({ list }) =>
  list().map(unseal)
)

/** What the array driver has recorded on one channel, oldest first. */
export const eventsOn = (channel: string): Effect.Effect<ReadonlyArray<Message>, never, Broadcaster> =>
  Effect.map(recorded, (messages) => messages.filter((message) => message.channel === channel))

/** Empties the array driver's record. */
export const reset: Effect.Effect<void, never, Broadcaster> = Effect.map(recording, ({ reset }) => reset())

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `BROADCAST_DRIVER`. Default `database`. */
  readonly driver?: Exclude<Broadcaster["driver"], "custom"> | undefined
  /** `BROADCAST_MAX_PAYLOAD_SIZE`: the most JSON in one message. Default 256 KB. */
  readonly maxPayloadSize?: number | string | undefined
  /** `BROADCAST_RETENTION`: how many messages the database and array drivers keep. Default 100,000. */
  readonly retention?: number | undefined
  /** `BROADCAST_LOG_PATH`: the file of the log driver. Default empty, for the logger. */
  readonly path?: string | undefined
  /** `REDIS_URL`, and `BROADCAST_REDIS_HOST`, `_PORT` and `_DATABASE`. */
  readonly url?: string | Redacted.Redacted | undefined
}

type OptionsOf<K extends keyof Options = never> = Pick<Options, K | "maxPayloadSize">

const retentionOf = (options: Options): Effect.Effect<number, ConfigError.ConfigError> =>
  setting("BROADCAST_RETENTION", integer(1), 100_000, options.retention)

const make = <E, R>(
  name: Broadcaster["driver"],
  options: Options,
  open: Effect.Effect<BroadcastDriver & { readonly recording?: Recording }, E, R>
): Layer.Layer<Broadcaster, E | ConfigError.ConfigError, Exclude<R, Scope.Scope>> =>
  Layer.scoped(
    Broadcaster,
    Effect.gen(function* () {
      const maxBytes = yield* setting("BROADCAST_MAX_PAYLOAD_SIZE", size(), 256 * 1024, options.maxPayloadSize)
      const driver = yield* open
      const publish = (envelopes: ReadonlyArray<Envelope>): Effect.Effect<void, BroadcastError> =>
        Effect.withFiberRuntime((fiber) => {
          if (envelopes.length === 0) return Effect.void
          const transaction = driver.transactional ? undefined : transactionOf(fiber)
          if (transaction === undefined) return driver.publish(envelopes)
          transaction.afterCommit.add(Effect.suspend(() => driver.publish(envelopes)))
          return Effect.void
        })
      return {
        driver: name,
        hub: yield* Hub.make(driver),
        recording: driver.recording,
        prepare: (event) => prepare(event, maxBytes),
        send: (channels, event, payload) =>
          traced(Effect.flatMap(seal(channels, event, payload, maxBytes), publish), "broadcast.send", () => ({
            kind: "producer",
            attributes: { "messaging.destination.name": String(channels), "broadcast.event": event }
          }))
      }
    })
  )

/** Discards every message. */
export const layerNull = (options: OptionsOf = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  make("null", options, Effect.succeed(nullDriver))

/** Writes one line a message, to a file or the logger, and delivers nothing. */
export const layerLog = (options: OptionsOf<"path"> = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  make("log", options, Effect.flatMap(setting("BROADCAST_LOG_PATH", text, "", options.path), logDriver))

/** Records messages in memory, and delivers and replays them within this process. */
export const layerArray = (options: OptionsOf<"retention"> = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  make("array", options, Effect.flatMap(retentionOf(options), arrayDriver))

/** Commits messages with the caller's transaction, and delivers and replays them in every process. */
export const layerDatabase = (
  options: OptionsOf<"retention"> = {}
): Layer.Layer<Broadcaster, ConfigError.ConfigError | SqlError, Database> =>
  make("database", options, Effect.flatMap(retentionOf(options), databaseDriver))

/** Publishes on Redis Pub/Sub, which reaches every process and has no replay. */
export const layerRedis = (options: OptionsOf<"url"> = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  make("redis", options, redisDriver(options.url))

/** Runs on a driver of your own. */
export const layerDriver = <E, R>(
  driver: Effect.Effect<BroadcastDriver, E, R>,
  options: OptionsOf = {}
): Layer.Layer<Broadcaster, E | ConfigError.ConfigError, Exclude<R, Scope.Scope>> => make("custom", options, driver)

const drivers = { null: layerNull, log: layerLog, array: layerArray, database: layerDatabase, redis: layerRedis }

export const layerWith = (options: Options): Layer.Layer<Broadcaster, ConfigError.ConfigError | SqlError, Database> => {
  const names = oneOf("null", "log", "array", "database", "redis")
  return Layer.unwrapEffect(
    Effect.map(setting("BROADCAST_DRIVER", names, "database", options.driver), (name) => drivers[name](options))
  )
}

/** The driver that the settings name. */
export const layer: Layer.Layer<Broadcaster, ConfigError.ConfigError | SqlError, Database> = layerWith({})
