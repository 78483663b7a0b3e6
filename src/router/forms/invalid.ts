import { Cause, Effect, Option } from "effect"
import { secretsOf } from "../input/secrets.js"
import { readTextInput } from "../input/textInput.js"
import { validated } from "../input/validation.js"
import { incomingAst } from "../input/wireSchema.js"
import { isFormType } from "../request/bodyFormats.js"
import { parseContentType } from "../request/charsets.js"
import type { Exchange, Request } from "../request/exchange.js"
import type { Fields } from "../request/fields.js"
import { type Fail, formatted } from "../response/failures.js"
import { changed, type Response } from "../response/outgoing.js"
import { fromValue, lift, toResponse } from "../response/results.js"
import { type Definition, schemaOf } from "../routing/definition.js"
import { formOf } from "./form.js"
import { english, Messages } from "./messages.js"

/** The fields of the query and the form. None for a request whose body is something else, such as JSON. */
const fieldsOf = (request: Request): Effect.Effect<Option.Option<Fields<unknown>>> => {
  if (request.method === "GET" || request.method === "HEAD") return Effect.succeedSome(request.query)
  return isFormType(parseContentType(request.headers["content-type"]).type)
    ? Effect.option(request.all)
    : Effect.succeedNone
}

/** A page is sent as a 422, unless it was given a status other than 200, as a redirect has. */
const asRefusal = (response: Response): Response =>
  response.status === 200 ? changed(response, { status: 422 }) : response

/** Answers with the route's `invalid` the failures that are the fault of a form, and leaves the rest to `fail`. */
export const failWithForm = (definition: Definition, fail: Fail): Fail => {
  const { invalid, body, query } = definition
  if (invalid === undefined) return fail
  const onlyParams = { ...definition, query: undefined, headers: undefined, body: undefined }
  const paramsOf = validated(onlyParams, ({ params }) => Effect.succeed(params))
  const formSchema = incomingAst(schemaOf(body ?? query ?? {}).ast)
  const secrets = [body ?? {}, query ?? {}].map((shape) => secretsOf(schemaOf(shape).ast))
  const isSecret = (name: string): boolean => secrets.some((each) => each(name))
  return (request, cause) => {
    if (!Cause.isFailType(cause)) return fail(request, cause)
    const page = Effect.gen(function* () {
      const sent = Option.getOrUndefined(yield* fieldsOf(request))
      if (sent === undefined) return yield* fail(request, cause)
      // Every request of a route is an Exchange.
      const exchange = request as Exchange
      const read = readTextInput(formSchema, sent, false, exchange)
      const messages = Option.getOrElse(yield* Effect.serviceOption(Messages), () => english)
      const form = formOf(request, cause.error, sent, read, isSecret, messages)
      if (form === undefined) return yield* fail(request, cause)
      // `Route` has checked the type of the parameters.
      const shown = yield* lift(invalid(form, (yield* paramsOf(exchange)) as never))
      const response = yield* toResponse(shown, (value) => Effect.succeed(fromValue(value, 422)))
      return yield* response.unformatted === undefined
        ? Effect.succeed(asRefusal(response))
        : formatted(request, response, response.unformatted, fail)
    })
    return Effect.catchAllCause(page, (own) => fail(request, own))
  }
}
