import { type ConfigError, Context, Effect, Option, type Scope, Stream } from "effect"
import { type HiddenState, hiddenState } from "../base/services.js"
import type { BroadcastDriver } from "./BroadcastDriver.js"
import type { Recording } from "./drivers/array.js"
import type { BroadcastError } from "./errors.js"
import { type Channels, type Message, toMessage } from "./messages.js"
import { type AnyEvent, type EventOptions, outgoingOf } from "./send/events.js"
import { send } from "./send/send.js"
import { type DriverName, maxPayloadBytes, type Options } from "./settings.js"
import type { BroadcasterState } from "./state.js"
import { messagesOf } from "./subscribe/stream.js"
import { Subscribers } from "./subscribe/subscribers.js"

/**
 * Sends named events to the subscribers of a channel: streams, handlers and browsers. The module's functions document
 * each operation. Every message passes through `to`, also those of `event` and of the `EventBus`.
 */
export interface Broadcaster {
  readonly driver: DriverName | "custom"
  readonly to: (channels: Channels, event: string, payload?: unknown) => Effect.Effect<void, BroadcastError>
  readonly event: (event: AnyEvent, options?: EventOptions) => Effect.Effect<void, BroadcastError>
  readonly subscribe: (channels: Channels) => Stream.Stream<Message, BroadcastError>
  readonly subscribeScoped: (channels: Channels) => Effect.Effect<Stream.Stream<Message>, BroadcastError, Scope.Scope>
  readonly recorded: Effect.Effect<ReadonlyArray<Message>>
  readonly eventsOn: (channel: string) => Effect.Effect<ReadonlyArray<Message>>
  readonly reset: Effect.Effect<void>
}

export const Broadcaster: Context.Tag<Broadcaster, Broadcaster> = Context.GenericTag("keelson/Broadcaster")

export const broadcasterState: HiddenState<Broadcaster, BroadcasterState> = hiddenState("Broadcaster")

/** An open driver. The array driver also has a record of its messages. */
export interface OpenDriver extends BroadcastDriver {
  readonly recording?: Recording
}

const operationsOn = (state: BroadcasterState, driver: DriverName | "custom", record?: Recording): Broadcaster => {
  const recording =
    record === undefined
      ? Effect.dieMessage(
          `The ${driver} broadcast driver records nothing. Use Broadcaster.layerArray() or App.layerTest.`
        )
      : Effect.succeed(record)
  const recorded = Effect.map(recording, ({ list }) => list().map(toMessage))
  /** The caller's wrapper of this Broadcaster, if it has one. */
  const outermost = Effect.map(Effect.serviceOption(Broadcaster), (found) =>
    Option.isSome(found) && broadcasterState.find(found.value) === state ? found.value : operations
  )
  const operations: Broadcaster = {
    driver,
    to: (channels, event, payload) => send(state, channels, event, payload),
    event: (source, options) =>
      Effect.flatMap(outgoingOf(source, options), ({ channels, event, payload }) =>
        Effect.flatMap(outermost, (service) => service.to(channels, event, payload))
      ),
    subscribe: (channels) => Stream.unwrapScoped(messagesOf(state.subscribers, channels)),
    subscribeScoped: (channels) => messagesOf(state.subscribers, channels),
    recorded,
    eventsOn: (channel) =>
      Effect.map(recorded, (messages) => messages.filter((message) => message.channel === channel)),
    reset: Effect.map(recording, ({ reset }) => reset())
  }
  return operations
}

export const make = <E, R>(
  name: DriverName | "custom",
  options: Options,
  open: Effect.Effect<OpenDriver, E, R>
): Effect.Effect<Broadcaster, E | ConfigError.ConfigError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const maxBytes = yield* maxPayloadBytes(options)
    const driver = yield* open
    const state: BroadcasterState = { driver, maxPayloadBytes: maxBytes, subscribers: yield* Subscribers.make(driver) }
    return broadcasterState.attach(operationsOn(state, name, driver.recording), state)
  })
