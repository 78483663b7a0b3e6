import { Effect, Option, Predicate, Stream } from "effect"
import { stringify } from "../../base/json.js"
import { refusal } from "../errors.js"
import { isHtml } from "../Html.js"
import { fromPlatform, isPlatformResponse } from "../platform/fromPlatform.js"
import { binaryHeaders, htmlHeaders, isResponse, jsonHeaders, noHeaders, Outgoing, type Response } from "./outgoing.js"

/** What a handler or middleware returned, as an Effect. A `Promise` is awaited rather than sent as `{}`. */
export const lift = (result: unknown): Effect.Effect<unknown, unknown> => {
  if (Effect.isEffect(result) && !Option.isOption(result)) return result as Effect.Effect<unknown, unknown>
  if (!Predicate.isPromiseLike(result)) return Effect.succeed(result)
  return Effect.tryPromise({ try: () => result, catch: (error) => error })
}

export const fromValue = (value: unknown, status: number | undefined): Response => {
  if (value === undefined) return new Outgoing(status ?? 204, noHeaders, undefined)
  if (typeof value === "string" || isHtml(value)) return new Outgoing(status ?? 200, htmlHeaders, value.toString())
  if (value instanceof Uint8Array) return new Outgoing(status ?? 200, binaryHeaders, value)
  return new Outgoing(status ?? 200, jsonHeaders, stringify(value))
}

const isPlainData = (value: unknown): boolean =>
  typeof value !== "object" ||
  value === null ||
  Array.isArray(value) ||
  Object.getPrototypeOf(value) === Object.prototype

/** Passes on a response, and gives anything else to `send`. */
export const toResponse = (
  value: unknown,
  send: (value: unknown) => Effect.Effect<Response, unknown>
): Effect.Effect<Response, unknown> => {
  if (isPlainData(value)) return send(value)
  if (isResponse(value)) return Effect.succeed(value)
  if (isPlatformResponse(value)) return fromPlatform(value)
  if (Option.isOption(value)) {
    return Option.isSome(value) ? toResponse(value.value, send) : Effect.fail(refusal(404, "Not found."))
  }
  // `return Response.file(...)` inside `Effect.gen`, or a returned error.
  if (Effect.isEffect(value)) return Effect.flatMap(lift(value), (inner) => toResponse(inner, send))
  if (Predicate.hasProperty(value, Stream.StreamTypeId) || value instanceof globalThis.Response) {
    return Effect.dieMessage(
      "Return a Stream with Response.stream, and a web Response with HttpServerResponse.fromWeb."
    )
  }
  return send(value)
}
