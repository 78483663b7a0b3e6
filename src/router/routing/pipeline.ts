import * as Cookies from "@effect/platform/Cookies"
import { Cause, Effect, Schema } from "effect"
import { stringify } from "../../base/json.js"
import { refusal } from "../errors.js"
import { declaredTooLarge } from "../request/bodyBytes.js"
import type { Exchange } from "../request/exchange.js"
import { validated } from "../request/validation.js"
import type { Fail } from "../response/failures.js"
import { changed, isResponse, jsonHeaders, Outgoing, type Response } from "../response/outgoing.js"
import { fromValue, lift, toResponse } from "../response/results.js"
import { type AnyMiddleware, type Definition, schemaOf } from "./definition.js"
import { enter, type Services } from "./services.js"

/** A step and the services that it has to start with. */
export interface Stage {
  readonly services: Services
  readonly run: (request: Exchange) => Effect.Effect<Response>
}

type Send = (value: unknown) => Effect.Effect<Response, unknown>

const formatted = (request: Exchange, response: Response, message: string, fail: Fail): Effect.Effect<Response> =>
  Effect.map(fail(request, Cause.fail(refusal(response.status, message, response.headers))), (shaped) =>
    changed(shaped, { cookies: Cookies.merge(response.cookies, shaped.cookies) })
  )

/** Runs users' code. Whatever it returns, throws or fails with becomes a response. */
const settled = (request: Exchange, work: () => Effect.Effect<unknown, unknown>, send: Send, fail: Fail) =>
  Effect.catchAllCause(
    Effect.flatMap(Effect.suspend(work), (value) => {
      if (!isResponse(value)) return toResponse(value, send)
      return value.unformatted === undefined
        ? Effect.succeed(value)
        : formatted(request, value, value.unformatted, fail)
    }),
    (cause) => fail(request, cause)
  )

const senderOf = ({ response, status }: Definition): Send => {
  if (response === undefined) return (value) => Effect.succeed(fromValue(value, status))
  const encode = Schema.encodeUnknown(schemaOf(response))
  return (value) =>
    Effect.map(encode(value), (encoded) =>
      encoded === undefined
        ? fromValue(undefined, status)
        : new Outgoing(status ?? 200, jsonHeaders, stringify(encoded))
    )
}

export const endpoint = (definition: Definition, fail: Fail): Stage["run"] => {
  const handle = validated(definition, (input) => lift(definition.handler(input as never)))
  const send = senderOf(definition)
  return (request) => {
    const refused = request.badQuery ?? declaredTooLarge(request.headers, request.limits)
    return refused === undefined
      ? settled(request, () => handle(request), send, fail)
      : fail(request, Cause.fail(refused))
  }
}

const forgotten: Send = () =>
  Effect.dieMessage("A middleware gave no response. Return what `next` gives, or a Response.")

/** Puts middleware, which runs with `services`, around a stage. The first of the list is the outermost. */
export const wrap = (stage: Stage, list: ReadonlyArray<AnyMiddleware>, services: Services, fail: Fail): Stage =>
  list.reduceRight<Stage>(
    (inner, middleware) => ({
      services,
      run: (request) =>
        settled(
          request,
          () => lift(middleware(request, enter(inner.run(request), services, inner.services))),
          forgotten,
          fail
        )
    }),
    stage
  )
