import { fileURLToPath } from "node:url"
import { Effect, Option, type Scope, type Stream } from "effect"
import { checkOptions } from "../base/checks.js"
import { size } from "../base/settings.js"
import type { Source } from "../repo/Query.js"
import type { Repo } from "../repo/Repo.js"
import * as Request from "../router/Request.js"
import { file, type HttpError, type Response } from "../router/Response.js"
import type { Channels } from "./messages.js"
import type { User } from "./presence/members.js"
import type { Presence } from "./presence/service.js"
import { Broadcaster, broadcasterState } from "./service.js"
import { channelResponse } from "./sse/channelResponse.js"
import { eventStream, type Options, openConnections, timingOf } from "./sse/connection.js"
import { payloadOnly, withChannel } from "./sse/fanOut.js"
import { encode as encodeValue, Frame, type FrameFields } from "./sse/frames.js"
import { type LiveOptions, liveResponse } from "./sse/liveResponse.js"
import { type Attendance, attendanceOf } from "./sse/presence.js"
import { recheckOf } from "./sse/recheck.js"
import { admit, type ChannelRule, queryText } from "./sse/rules.js"
import { streamResponse } from "./sse/streamResponse.js"

export type { Options } from "./sse/connection.js"
export type { Frame, FrameFields } from "./sse/frames.js"
export { type Attempt, type ChannelRule, privateChannel, publicChannel } from "./sse/rules.js"

/** A frame with an event name, an id, a retry or text data. It throws if the name or id has a line break or NUL. */
export const frame = (fields: FrameFields): Frame => new Frame(fields)

/** What `response` sends for a value: a `frame` as it is, and anything else, even a string, as JSON data. */
export const encode: (value: unknown) => string = encodeValue

/**
 * Serves a Stream as fast as the client reads it, each value as `encode` gives it. A disconnect interrupts the stream.
 * Its end ends the response, and so does its failure, which is logged; `EventSource` then reconnects.
 */
export const response = <A, E, R>(
  stream: Stream.Stream<A, E, R>,
  options: Options = {}
): Effect.Effect<Response, never, R> => streamResponse(stream, options)

const optionNames = ["heartbeat", "retry", "recheck"]

/**
 * Serves a live query: its rows as one message, and then a `patch` event for each change, with only the rows that
 * differ. `live` of keelson/client reads both.
 */
export const live = (
  query: Source<unknown, unknown, unknown>,
  options: LiveOptions = {}
): Effect.Effect<Response, never, Repo> => {
  checkOptions("Sse.live", options, [...optionNames, "tables"])
  return liveResponse(query, options)
}

/** The `Last-Event-ID` header, or else `?lastEventId=`. A browser that reconnects keeps its URL, so the header is newer. */
export const lastEventId: Effect.Effect<Option.Option<string>> = Effect.map(Request.current, (request) =>
  request.header("last-event-id").pipe(
    Option.filter((id) => id !== ""),
    // Browsers send it as UTF-8, and headers are read as Latin-1.
    Option.map((id) => Buffer.from(id, "latin1").toString()),
    Option.orElse(() => queryText(request, "lastEventId")),
    Option.orElse(() => queryText(request, "Last-Event-ID"))
  )
)

export interface ChannelOptions extends Options {
  /** A client with more than this waiting for it is disconnected, and can resume. Default "1 MB". */
  readonly maxBufferSize?: number | string | undefined
  /** Sends `{"channel", "payload"}` as the data, in place of the payload alone. */
  readonly withChannel?: boolean | undefined
}

const bufferSizeOf = ({ maxBufferSize = 2 ** 20 }: ChannelOptions): number => {
  const { parse, allowed } = size()
  const bytes = parse(String(maxBufferSize))
  if (bytes === undefined) throw new Error(`Invalid SSE maxBufferSize ${maxBufferSize}. Use ${allowed}.`)
  return bytes
}

type AnyRule = ChannelRule<unknown, unknown>
type ErrorOf<Rule> = Rule extends ChannelRule<infer E, unknown> ? E : never
type ContextOf<Rule> = Rule extends ChannelRule<unknown, infer R> ? R : never

/** Refuses a name of the type `string`, which may have come from the client. */
type Written<C extends Channels> = string extends (C extends string ? C : C[number])
  ? "A channel whose name may come from the client needs the option `allow`"
  : C

const serveChannels = <E, R, R2>(
  channels: Channels | undefined,
  options: ChannelOptions & { readonly allow?: ReadonlyArray<ChannelRule<E, R>> },
  attend: (names: ReadonlyArray<string>) => Effect.Effect<Attendance | undefined, never, R2>
): Effect.Effect<Response, HttpError | E, Broadcaster | R | R2> =>
  Effect.gen(function* () {
    const timing = timingOf(options)
    const maxBufferSize = bufferSizeOf(options)
    const request = yield* Request.current
    const names = yield* admit(channels, options.allow, request)
    const watch = yield* recheckOf(options.recheck, names.toSorted().join("\n"))
    if (request.method === "HEAD") return eventStream(() => () => {})
    const { subscribers } = yield* broadcasterState.require(yield* Broadcaster, "Sse.channel")
    const attendance = yield* attend(names)
    const encoder = options.withChannel ? withChannel : payloadOnly
    const delivery = { ...timing, watch, maxBufferSize, encoder, snapshot: attendance?.snapshot }
    return yield* channelResponse(
      subscribers,
      names,
      Option.getOrUndefined(yield* lastEventId),
      delivery,
      attendance?.join
    )
  })

/**
 * Serves broadcasts: first what the client has missed since its `Last-Event-ID`, or a `reset` event if that cannot be
 * replayed, and then live ones. With `allow`, each channel must match a rule and every rule that matches must agree,
 * or the answer is 403. Without it, whoever reaches the route may listen.
 */
export const channel: {
  <Rule extends AnyRule>(
    channels: Channels | undefined,
    options: ChannelOptions & { readonly allow: ReadonlyArray<Rule> }
  ): Effect.Effect<Response, HttpError | ErrorOf<Rule>, Broadcaster | ContextOf<Rule>>
  <const C extends Channels>(
    channels: C & Written<C>,
    options?: ChannelOptions
  ): Effect.Effect<Response, HttpError, Broadcaster>
} = <E, R>(
  channels: Channels | undefined,
  options: ChannelOptions & { readonly allow?: ReadonlyArray<ChannelRule<E, R>> } = {}
) => serveChannels(channels, options, () => Effect.succeed(undefined))

/**
 * Like `channel`, and `user` is on the channels for as long as the stream is open. The client gets `presence:members`
 * as it connects and after each reset, and then `presence:join` and `presence:leave`.
 */
export const presence: {
  <Rule extends AnyRule>(
    channels: Channels | undefined,
    user: User,
    options: ChannelOptions & { readonly allow: ReadonlyArray<Rule> }
  ): Effect.Effect<Response, HttpError | ErrorOf<Rule>, Broadcaster | Presence | Scope.Scope | ContextOf<Rule>>
  <const C extends Channels>(
    channels: C & Written<C>,
    user: User,
    options?: ChannelOptions
  ): Effect.Effect<Response, HttpError, Broadcaster | Presence | Scope.Scope>
} = <E, R>(
  channels: Channels | undefined,
  user: User,
  options: ChannelOptions & { readonly allow?: ReadonlyArray<ChannelRule<E, R>> } = {}
) => {
  checkOptions("Sse.presence", options, [...optionNames, "allow", "maxBufferSize", "withChannel"])
  return serveChannels(channels, options, (names) => attendanceOf(names, user))
}

// By way of the package's root, so that the path is right from the source as well as from the build.
const clientFile = (): string => fileURLToPath(new URL("../../dist/client/index.js", import.meta.url))

/** The file of `keelson/client`, for pages with no bundler: `Route.get("/keelson.js", () => Sse.clientScript)`. */
export const clientScript: Effect.Effect<Response, HttpError> = Effect.suspend(() => file(clientFile()))

/** How many SSE connections this process has open. The Metric is `keelson_sse_connections`. */
export const connections: Effect.Effect<number> = Effect.sync(() => openConnections.unsafeValue([]).value)
