import { Cause, type Context, Effect, Option, Predicate } from "effect"
import { checkOptions } from "../../base/checks.js"
import { type Watch, watchOf } from "../../sessions/internal.js"
import * as Session from "../../sessions/Session.js"
import type { Request } from "../Request.js"
import * as Response from "../Response.js"
import { changed, mayEndEarly, type Open, withHeaders } from "../response/outgoing.js"
import type { Middleware, Requires } from "../routing/definition.js"
import { documented } from "./documented.js"

export interface SessionOptions<Service> {
  /** Where to send a visitor who is not signed in, in place of a 401. The page that they asked for is added as `?next=`. */
  readonly redirect?: string | undefined
  /** What to provide when nobody is signed in, in place of refusing. */
  readonly anonymous?: Service
}

/** A script would follow a redirect, and get the sign-in page where it expects data. */
const wantsData = ({ headers: { accept = "" } }: Request): boolean =>
  !accept.includes("text/html") && (accept.includes("json") || accept.includes("text/event-stream"))

const refuse = (request: Request, redirect: string | undefined): Response.Response => {
  if (redirect === undefined || wantsData(request)) return Response.error(401, "You are not signed in.")
  if (request.method !== "GET" && request.method !== "HEAD") return Response.redirect(redirect, { status: 303 })
  const next = new URLSearchParams({ next: request.url })
  return Response.redirect(redirect.replace(/^[^#]*/, (path) => `${path}${path.includes("?") ? "&" : "?"}${next}`))
}

const isMissing = (error: unknown): boolean =>
  Cause.isNoSuchElementException(error) || (Predicate.hasProperty(error, "httpStatus") && error.httpStatus === 404)

const endingWith =
  (open: Open, watch: Watch, gently: boolean): Open =>
  (sink) => {
    const cleanup = open(sink)
    const stopWatching = watch(() => (gently ? sink.end() : sink.abort()))
    return () => {
      stopWatching()
      cleanup()
    }
  }

/** Keeps a signed-in user's response out of caches, and ends it with the session if it has no end in sight. */
const guard = <A>(
  kind: Session.Kind<A>,
  given: Response.Response
): Effect.Effect<Response.Response, never, Session.Session> => {
  const response = withHeaders(given, { "cache-control": "no-store", ...given.headers })
  const { body } = response
  if (typeof body !== "function" || "content-length" in response.headers) return Effect.succeed(response)
  return Effect.map(watchOf(kind), (watch) =>
    watch === undefined ? response : changed(response, { body: endingWith(body, watch, mayEndEarly(response)) })
  )
}

/**
 * Provides what `identify` makes of the request's session. It refuses a session with `Option.none()`, or by failing with
 * `NoSuchElementException` or any other error whose status is 404, as `Repo` does for a user who has been deleted. A
 * stream beneath it ends when the session does, in any process.
 */
export const session = <Id, Service, A, R = never>(
  tag: Context.Tag<Id, Service>,
  kind: Session.Kind<A>,
  identify: (data: A) => Effect.Effect<NoInfer<Service> | Option.Option<NoInfer<Service>>, unknown, R>,
  options: SessionOptions<NoInfer<Service>> = {}
): Middleware<Id, Session.Session | Requires<R>> => {
  checkOptions("Middleware.session", options, ["redirect", "anonymous"])
  const { redirect, anonymous } = options
  const identified = (data: A): Effect.Effect<Option.Option<Service>, unknown, R> =>
    Effect.matchEffect(identify(data), {
      onSuccess: (found) => Effect.succeed(isLookup(found) ? found : Option.some(found)),
      onFailure: (error) => (isMissing(error) ? Effect.succeedNone : Effect.fail(error))
    })
  // Where the service is itself an Option, as `anonymous: Option.none()` shows, `identify` gives the service as it is.
  const isLookup = (found: unknown): found is Option.Option<Service> =>
    Option.isOption(found) && (Option.isNone(found) || !Option.isOption(anonymous))
  const signedIn = Effect.flatMap(
    Session.get(kind),
    Option.match({ onNone: () => Effect.succeedNone, onSome: identified })
  )

  const middleware: Middleware<Id, Session.Session | R> = (request, next) => {
    const nextWith = (service: Service) => Effect.provideService(next, tag, service) as Effect.Effect<Response.Response>
    return Effect.flatMap(signedIn, (service) => {
      if (Option.isSome(service)) return Effect.flatMap(nextWith(service.value), (response) => guard(kind, response))
      return anonymous === undefined ? Effect.succeed(refuse(request, redirect)) : nextWith(anonymous)
    })
  }
  return documented(middleware, {
    responses: anonymous === undefined ? { 401: "Not signed in" } : {},
    security: {
      name: kind.name,
      optional: anonymous !== undefined,
      scheme: { type: "apiKey", in: "cookie", name: kind.name, description: `On https it is __Host-${kind.name}.` }
    }
  })
}
