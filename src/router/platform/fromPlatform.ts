import { Readable } from "node:stream"
import * as Cookies from "@effect/platform/Cookies"
import type { HttpServerResponse } from "@effect/platform/HttpServerResponse"
import { Effect, Predicate, Stream } from "effect"
import { mergeCookies } from "../response/cookies.js"
import { changed, mergeHeaders, Outgoing, type Response } from "../response/outgoing.js"
import { streamBody } from "../response/streamBody.js"

const platformTypeId = Symbol.for("@effect/platform/HttpServerResponse")

export const isPlatformResponse = (value: unknown): value is HttpServerResponse =>
  Predicate.hasProperty(value, platformTypeId)

export const fromPlatform = (response: HttpServerResponse): Effect.Effect<Response> => {
  const { body, status } = response
  const cookies = Object.values(response.cookies.cookies)
  const make = (content: Response["body"], defaults: Record<string, string> = {}): Response =>
    new Outgoing(status, mergeHeaders(defaults, response.headers), content, cookies)
  if (body._tag === "Empty") return Effect.succeed(make(undefined))
  if (body._tag === "Stream") return Effect.map(streamBody(body.stream), make)
  const content = body._tag === "FormData" ? body.formData : body.body
  if (typeof content === "string" || content instanceof Uint8Array) return Effect.succeed(make(content))
  const source = content instanceof Readable ? Readable.toWeb(content) : content
  const web = source instanceof globalThis.Response ? source : new globalThis.Response(source as BodyInit)
  const { body: readable } = web
  const stream =
    readable === null
      ? Stream.empty
      : Stream.fromReadableStream({ evaluate: () => readable, onError: (error) => error })
  // `Set-Cookie` is the one header whose lines cannot be joined into one value.
  const { "set-cookie": _, ...headers } = Object.fromEntries(web.headers)
  const own = web.headers.getSetCookie().flatMap((line) => Object.values(Cookies.fromSetCookie(line).cookies))
  return Effect.map(streamBody(stream), (open) => changed(make(open, headers), { cookies: mergeCookies(own, cookies) }))
}
