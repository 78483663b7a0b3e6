import type { Effect } from "effect"
import { exchange, type Request } from "./exchange.js"

export { type Issue, ValidationError } from "./errors.js"
export type { Request } from "./exchange.js"
export type { Fields } from "./fields.js"
export { Upload } from "./multipart.js"

/** The request being handled, anywhere beneath a handler or middleware. Elsewhere it dies. */
export const current: Effect.Effect<Request> = exchange
