import type { Effect, Option } from "effect"
import { type Flash, takeFlash } from "./forms/flash.js"
import { exchange, type Request } from "./request/exchange.js"

export { type Issue, ValidationError } from "./errors.js"
export type { Flash } from "./forms/flash.js"
export type { Request } from "./request/exchange.js"
export type { Fields } from "./request/fields.js"
export { Upload } from "./request/multipart.js"

/** The request being handled, anywhere beneath a handler or middleware. Elsewhere it dies. */
export const current: Effect.Effect<Request> = exchange

/** The message that `Response.flash` left. Reading it uses it up: this request can read it again, and the next cannot. */
export const flash: Effect.Effect<Option.Option<Flash>> = takeFlash
