import { Cause, Effect, Either, ParseResult } from "effect"
import { isDone } from "../../base/effectInternals.js"
import { findUnrun, stringify } from "../../base/json.js"
import { encoderOf } from "../../base/schemaCodec.js"
import { failWithForm } from "../forms/invalid.js"
import { validated } from "../input/validation.js"
import { declaredTooLarge } from "../request/bodyBytes.js"
import type { Exchange } from "../request/exchange.js"
import { type Fail, formatted } from "../response/failures.js"
import { isResponse, jsonHeaders, Outgoing, type Response } from "../response/outgoing.js"
import { fromValue, lift, toResponse } from "../response/results.js"
import { type AnyMiddleware, type Definition, schemaOf } from "./definition.js"
import { entering, type Services } from "./enter.js"

/**
 * A step and the services that it has to start with. `run` does at once whatever needs no fiber, and gives the rest as
 * an Effect. So a handler that returns a plain value is answered without one.
 */
export interface Stage {
  readonly services: Services
  readonly run: (request: Exchange) => Effect.Effect<Response>
}

type Send = (value: unknown) => Effect.Effect<Response, unknown>

/** Runs users' code. Whatever it returns, throws or fails with becomes a response. */
const answering = (
  work: (request: Exchange) => Effect.Effect<unknown, unknown>,
  send: Send,
  fail: Fail
): Stage["run"] => {
  const respond = (request: Exchange, value: unknown): Effect.Effect<Response, unknown> => {
    if (!isResponse(value)) return toResponse(value, send)
    return value.unformatted === undefined ? Effect.succeed(value) : formatted(request, value, value.unformatted, fail)
  }
  const settle = (request: Exchange, value: unknown): Effect.Effect<Response> => {
    try {
      const answer = respond(request, value)
      return isDone(answer) ? answer : Effect.catchAllCause(answer, (cause) => fail(request, cause))
    } catch (error) {
      return fail(request, Cause.die(error))
    }
  }
  return (request) => {
    try {
      const result = work(request)
      if (isDone(result)) return settle(request, result.value)
      return Effect.matchCauseEffect(result, {
        onSuccess: (value) => settle(request, value),
        onFailure: (cause) => fail(request, cause)
      })
    } catch (error) {
      return fail(request, Cause.die(error))
    }
  }
}

const senderOf = ({ response, status }: Definition): Send => {
  if (response === undefined) return (value) => Effect.succeed(fromValue(value, status))
  const encode = encoderOf(schemaOf(response))
  const send = (encoded: unknown) =>
    Effect.succeed(
      encoded === undefined
        ? fromValue(undefined, status)
        : new Outgoing(status ?? 200, jsonHeaders, stringify(encoded))
    )
  return (value) => {
    const encoded = encode(value)
    return Either.isEither(encoded) && Either.isRight(encoded)
      ? send(encoded.right)
      : Effect.matchEffect(encoded, {
          onSuccess: send,
          // A forgotten `yield*` explains the mismatch better than the Schema can.
          onFailure: (issue) => Effect.fail(findUnrun(value) ?? ParseResult.parseError(issue))
        })
  }
}

export const endpoint = (definition: Definition, fail: Fail): Stage["run"] => {
  const handle = validated(definition, (input) => lift(definition.handler(input as never)))
  const run = answering(handle, senderOf(definition), failWithForm(definition, fail))
  return (request) => {
    const refused = request.badQuery ?? declaredTooLarge(request.headers, request.limits)
    return refused === undefined ? run(request) : fail(request, Cause.fail(refused))
  }
}

const noResponse: Send = () =>
  Effect.dieMessage("A middleware gave no response. Return what `next` gives, or a Response.")

/** Puts middleware, which runs with `services`, around a stage. The first of the list is the outermost. */
export const wrap = (stage: Stage, list: ReadonlyArray<AnyMiddleware>, services: Services, fail: Fail): Stage =>
  list.reduceRight<Stage>((inner, middleware) => {
    const enter = entering(services, inner.services)
    const next = (request: Exchange) => enter(Effect.suspend(() => inner.run(request)))
    return { services, run: answering((request) => lift(middleware(request, next(request))), noResponse, fail) }
  }, stage)
