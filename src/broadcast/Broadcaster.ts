import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, Effect, Layer, type Scope, Stream } from "effect"
import { accessorOf } from "../base/services.js"
import type { Database } from "../database/Database.js"
import type { BroadcastDriver } from "./BroadcastDriver.js"
import { arrayDriver } from "./drivers/array.js"
import { databaseDriver } from "./drivers/database/driver.js"
import { logDriver } from "./drivers/log.js"
import { nullDriver } from "./drivers/null.js"
import { redisDriver } from "./drivers/redis.js"
import type { BroadcastError } from "./errors.js"
import type { Channels, Message } from "./messages.js"
import { compilePattern, type Params } from "./patterns.js"
import type { AnyEvent, Broadcastable, EventOptions } from "./send/events.js"
import { Broadcaster, broadcasterState, make } from "./service.js"
import { driverName, logPath, type Options, retention } from "./settings.js"
import { runHandler } from "./subscribe/handler.js"

export { BroadcastError } from "./errors.js"
export type { Channels, Message } from "./messages.js"
export type { Params } from "./patterns.js"
export { type Broadcastable, isBroadcastable } from "./send/events.js"
export { Broadcaster } from "./service.js"
export type { Options } from "./settings.js"

const use = accessorOf(Broadcaster)

/**
 * Broadcasts `payload` as JSON, once on each channel. In a transaction it is sent only if that commits: as part of the
 * commit on the database driver, and just after it on the others.
 */
export const to = (
  channels: Channels,
  event: string,
  payload?: unknown
): Effect.Effect<void, BroadcastError, Broadcaster> => use((broadcaster) => broadcaster.to(channels, event, payload))

/**
 * Broadcasts an event on the channels that it declares, as `EventBus.dispatch` does by itself. With `channels` it
 * broadcasts any event, on those alone.
 */
export const event: {
  (event: AnyEvent, options: EventOptions): Effect.Effect<void, BroadcastError, Broadcaster>
  (event: Broadcastable): Effect.Effect<void, BroadcastError, Broadcaster>
} = (event: AnyEvent, options?: EventOptions) => use((broadcaster) => broadcaster.event(event, options))

/** Like `subscribe`, but already subscribed when it returns, so that nothing broadcast afterwards is missed. */
export const subscribeScoped = (
  channels: Channels
): Effect.Effect<Stream.Stream<Message>, BroadcastError, Broadcaster | Scope.Scope> =>
  use((broadcaster) => broadcaster.subscribeScoped(channels))

/**
 * The messages of some channels, in order, from when the stream starts. Where some were lost and cannot be replayed,
 * each channel has a `reset` event in their place.
 */
export const subscribe = (channels: Channels): Stream.Stream<Message, BroadcastError, Broadcaster> =>
  Stream.unwrap(Effect.map(Broadcaster, (broadcaster) => broadcaster.subscribe(channels)))

/**
 * Runs `handler` for each message of the channels that match, one at a time, in every process that has this layer.
 * In a pattern `{name}` matches up to a dot, `*` any text and `?` one character. A failure is logged.
 */
export const channel = <const P extends string, R = never>(
  nameOrPattern: P,
  handler: (message: Message, params: Params<P>) => Effect.Effect<unknown, unknown, R>
): Layer.Layer<never, BroadcastError, Broadcaster | Exclude<R, Scope.Scope>> => {
  const pattern = compilePattern(nameOrPattern)
  return Layer.scopedDiscard(
    use((broadcaster) => {
      const state = broadcasterState.find(broadcaster)
      return state === undefined ? Effect.void : runHandler(state.subscribers, pattern, handler)
    })
  )
}

/** Everything that the array driver has recorded, oldest first. */
export const recorded: Effect.Effect<ReadonlyArray<Message>, never, Broadcaster> = use(({ recorded }) => recorded)

/** What the array driver has recorded on one channel, oldest first. */
export const eventsOn = (channel: string): Effect.Effect<ReadonlyArray<Message>, never, Broadcaster> =>
  use((broadcaster) => broadcaster.eventsOn(channel))

/** Empties the array driver's record. */
export const reset: Effect.Effect<void, never, Broadcaster> = use(({ reset }) => reset)

type OptionsOf<K extends keyof Options = never> = Pick<Options, K | "maxPayloadSize">

/** Discards every message. */
export const layerNull = (options: OptionsOf = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  Layer.scoped(Broadcaster, make("null", options, Effect.succeed(nullDriver)))

/** Writes one line a message, to a file or the logger, and delivers nothing. */
export const layerLog = (options: OptionsOf<"path"> = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  Layer.scoped(Broadcaster, make("log", options, Effect.flatMap(logPath(options), logDriver)))

/** Records messages in memory, and delivers and replays them within this process. */
export const layerArray = (options: OptionsOf<"retention"> = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  Layer.scoped(Broadcaster, make("array", options, Effect.flatMap(retention(options), arrayDriver)))

/** Commits messages with the caller's transaction, and delivers and replays them in every process. */
export const layerDatabase = (
  options: OptionsOf<"retention"> = {}
): Layer.Layer<Broadcaster, ConfigError.ConfigError | SqlError, Database> =>
  Layer.scoped(Broadcaster, make("database", options, Effect.flatMap(retention(options), databaseDriver)))

/** Publishes on Redis Pub/Sub, which reaches every process and has no replay. */
export const layerRedis = (options: OptionsOf<"url"> = {}): Layer.Layer<Broadcaster, ConfigError.ConfigError> =>
  Layer.scoped(Broadcaster, make("redis", options, redisDriver(options.url)))

/** Runs on a driver of your own. */
export const layerDriver = <E, R>(
  driver: Effect.Effect<BroadcastDriver, E, R>,
  options: OptionsOf = {}
): Layer.Layer<Broadcaster, E | ConfigError.ConfigError, Exclude<R, Scope.Scope>> =>
  Layer.scoped(Broadcaster, make("custom", options, driver))

const drivers = { null: layerNull, log: layerLog, array: layerArray, database: layerDatabase, redis: layerRedis }

/** Like `layer`, with options that override the settings. */
export const layerWith = (options: Options): Layer.Layer<Broadcaster, ConfigError.ConfigError | SqlError, Database> =>
  Layer.unwrapEffect(Effect.map(driverName(options), (name) => drivers[name](options)))

/** The driver that the settings name. */
export const layer: Layer.Layer<Broadcaster, ConfigError.ConfigError | SqlError, Database> = layerWith({})
