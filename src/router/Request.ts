import type { Effect } from "effect"
import { exchange, type Request } from "./request/exchange.js"

export { type Issue, ValidationError } from "./errors.js"
export type { Request } from "./request/exchange.js"
export type { Fields } from "./request/fields.js"
export { Upload } from "./request/multipart.js"

/** The request being handled, anywhere beneath a handler or middleware. Elsewhere it dies. */
export const current: Effect.Effect<Request> = exchange
