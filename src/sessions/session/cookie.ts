import { Effect } from "effect"
import { type CurrentRequest, currentRequest } from "../../base/currentRequest.js"
import { afterCommit, transactionOf } from "../../database/internal.js"
import { idOf, isWellFormed } from "../store/secrets.js"
import type { Policy } from "./kind.js"
import type { SessionState } from "./state.js"

/** The current request's cookie for one kind of session. */
export interface SessionCookie {
  readonly request: CurrentRequest
  readonly kind: string
  /** The id of the session that it names, after any change that this request has made. */
  readonly id: string | undefined
  /** Takes effect in this request at once, and in the browser if the transaction commits. "" removes the cookie. */
  readonly set: (secret: string, maxAgeMillis: number | undefined) => Effect.Effect<void>
}

interface Change {
  readonly name: string
  readonly secret: string
}

const changesOf = new WeakMap<CurrentRequest, Set<Change>>()

const cookieIn = (request: CurrentRequest, kind: string, secure: boolean): SessionCookie => {
  // Browsers take a cookie with this prefix only from the host itself, so a subdomain cannot plant a session.
  const name = secure ? `__Host-${kind}` : kind
  let secret = request.cookies[name]
  for (const change of changesOf.get(request) ?? []) if (change.name === name) secret = change.secret
  return {
    request,
    kind,
    id: isWellFormed(secret) ? idOf(secret) : undefined,
    set: (next, maxAgeMillis) =>
      Effect.withFiberRuntime((fiber) => {
        const change = { name, secret: next }
        const changes = changesOf.get(request) ?? new Set()
        changesOf.set(request, changes.add(change))
        transactionOf(fiber)?.afterRollback.add(Effect.sync(() => changes.delete(change)))
        // Max-Age counts whole seconds, and 0 removes the cookie.
        const maxAge = maxAgeMillis && Math.ceil(maxAgeMillis / 1000) * 1000
        return afterCommit(Effect.sync(() => request.setCookie(name, next, { maxAge, secure })))
      })
  }
}

/** Undefined outside a request, as in a job. */
export const findCookie = (state: SessionState, policy: Policy): Effect.Effect<SessionCookie | undefined> =>
  Effect.withFiberRuntime((fiber) => {
    const request = fiber.getFiberRef(currentRequest)
    return request === undefined
      ? Effect.succeed(undefined)
      : Effect.map(state.secure, (secure) => cookieIn(request, state.nameOf(policy), secure))
  })

export const requireCookie = (state: SessionState, policy: Policy, operation: string): Effect.Effect<SessionCookie> =>
  Effect.flatMap(findCookie(state, policy), (cookie) =>
    cookie === undefined
      ? Effect.dieMessage(`Session.${operation} needs a request. Run it in a route's handler or in middleware.`)
      : Effect.succeed(cookie)
  )
