// Every binding (the Node server, the platform app and `dispatch`) gives an `Incoming` to this file, and sends the
// `Response` that comes of it.
import { Effect, Exit, Fiber, Scope } from "effect"
import { contextOf, isDone, makeScopeNow, servicesOf } from "../../base/effectInternals.js"
import type { Incoming } from "../request/bodyBytes.js"
import { Exchange } from "../request/exchange.js"
import { mergeCookies } from "../response/cookies.js"
import { MemorySink } from "../response/memorySink.js"
import { changed, isResponse, jsonHeaders, Outgoing, type Response } from "../response/outgoing.js"
import type { Services } from "../routing/enter.js"
import type { RouterState } from "../state.js"
import { currentHost, type Host } from "./host.js"
import { inFlight, inSpan, noLabels } from "./observe.js"
import { closeScope } from "./requestScope.js"

/** Fixed, so that a refusal runs no middleware and costs next to nothing. */
export const unavailable: Response = new Outgoing(
  503,
  { ...jsonHeaders, "retry-after": "1" },
  JSON.stringify({ message: "The server cannot take this request now. Try again shortly." })
)

export const responseOf = (exit: Exit.Exit<Response>): Response => (Exit.isSuccess(exit) ? exit.value : unavailable)

/** The status under which a request is counted when its client left before the answer. */
const clientLeft = 499

const withoutBody = (response: Response, method: string): Response => {
  const { status, body } = response
  if (body === undefined) return response
  if (status === 204 || status === 205 || status === 304) return changed(response, { body: undefined })
  if (method !== "HEAD") return response
  const length = typeof body === "function" ? {} : { "content-length": `${Buffer.byteLength(body)}` }
  return changed(response, { body: undefined, headers: { ...response.headers, ...length } })
}

/** A cache must not hand such a cookie to anybody else. */
const withCookiesOf = ({ cookiesToSet }: Exchange, response: Response): Response =>
  cookiesToSet.length === 0
    ? response
    : changed(response, {
        cookies: mergeCookies(cookiesToSet, response.cookies),
        headers: { ...response.headers, "cache-control": "no-store" }
      })

const finish = (state: RouterState, request: Exchange, status: number, started: number): void => {
  request.release()
  state.record(request, status, performance.now() - started)
}

const countRunning = ({ usage }: RouterState, change: 1 | -1): void => {
  usage.requests += change
  inFlight.unsafeModify(change, noLabels)
}

const fork = (
  state: RouterState,
  request: Exchange,
  respond: Effect.Effect<Response>,
  shared: Services,
  host: Host,
  started: number
): Fiber.RuntimeFiber<Response> => {
  const scope = makeScopeNow()
  const end = (exit: Exit.Exit<Response>): Effect.Effect<Response> => {
    countRunning(state, -1)
    finish(state, request, Exit.isSuccess(exit) ? exit.value.status : clientLeft, started)
    return closeScope(exit, scope, request, host)
  }
  // The fiber starts uninterruptible, so that `end` always runs, at the price of one step instead of a mask.
  const handle = Effect.matchCauseEffect(Effect.interruptible(respond), {
    onSuccess: (response) => end(Exit.succeed(withoutBody(withCookiesOf(request, response), request.method))),
    onFailure: (cause) => end(Exit.failCause(cause))
  })
  countRunning(state, 1)
  return host.startRequest(handle, contextOf(new Map(servicesOf(shared)).set(Scope.Scope.key, scope)), request)
}

/** Gives the response, or the fiber that is making it. A binding must open the pushed body of a response. */
export const startAnswer = (
  state: RouterState,
  incoming: Incoming,
  host: Host
): Response | Fiber.RuntimeFiber<Response> => {
  const { usage } = state
  const request = new Exchange(incoming, usage)
  const target = state.registry.table.route(request)
  if (usage.requests + usage.stragglers.size >= usage.settings.maxRequests) {
    state.record(request, unavailable.status, 0)
    return unavailable
  }
  const started = performance.now()
  const respond = host.traced
    ? inSpan(
        Effect.suspend(() => target.run(request)),
        request,
        host.span
      )
    : target.run(request)
  if (!isDone(respond)) return fork(state, request, respond, target.services, host, started)
  finish(state, request, respond.value.status, started)
  return withoutBody(respond.value, request.method)
}

/** `startAnswer` for a caller that is a fiber itself. Interrupting it interrupts the handler. */
export const answer = <A, R>(
  state: RouterState,
  incoming: Incoming,
  send: (response: Response, host: Host) => Effect.Effect<A, never, R>
): Effect.Effect<A, never, R> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.flatMap(currentHost, (host) => {
      const fiber = startAnswer(state, incoming, host)
      if (isResponse(fiber)) return send(fiber, host)
      return restore(fiber.await).pipe(
        Effect.onInterrupt(() => Effect.flatMap(Fiber.interrupt(fiber), (exit) => discard(exit, host))),
        Effect.flatMap((exit) => send(responseOf(exit), host))
      )
    })
  )

/** A response that came too late still has to let go of what its pushed body holds. */
const discard = (exit: Exit.Exit<Response>, host: Host): Effect.Effect<void> =>
  Effect.sync(() => {
    if (Exit.isSuccess(exit) && typeof exit.value.body === "function")
      new MemorySink(exit.value, host.run).start(exit.value.body).abort()
  })
