import { createHash, timingSafeEqual } from "node:crypto"
import { Effect, type Layer, Redacted, type Scope, Stream } from "effect"
import { realSleep } from "../base/realTime.js"
import { Sse } from "../broadcast/index.js"
import { type Request, Response, Route, Router } from "../router/index.js"
import * as Actions from "./actions.js"
import { type Authorize, guard, isAuthorized } from "./guard.js"
import { documentOf } from "./page.js"
import { placeOf } from "./place.js"
import { render, type Sources } from "./views/frame.js"

export type { Authorize } from "./guard.js"

export interface Options<R> {
  /**
   * Decides on the page, on each action, and on each update of the live stream. Anything but `true` is a 403, and a
   * failure is answered as a handler's would be.
   */
  readonly authorize: Authorize<R>
  /** Default "/dashboard". */
  readonly path?: string | undefined
}

const refreshMillis = 2000

const page = (request: Request.Request): Effect.Effect<Response.Response, never, Sources> =>
  Effect.map(render(placeOf(request)), ({ title, body, status }) => Response.html(documentOf(title, body), { status }))

/** The page's body, at once and then whenever it has changed, for as long as the viewer stays authorised. */
const updates = <R>(request: Request.Request, authorize: Authorize<R>): Stream.Stream<string, never, Sources | R> =>
  Stream.make(true).pipe(
    Stream.concat(Stream.repeatEffect(Effect.zipRight(realSleep(refreshMillis), isAuthorized(authorize, request)))),
    Stream.catchAll(() => Stream.empty),
    Stream.takeWhile((allowed) => allowed),
    Stream.mapEffect(() => Effect.withTracerEnabled(render(placeOf(request)), false)),
    Stream.map(({ body }) => String(body)),
    Stream.changes
  )

/** Registers a live page of the app's queues, jobs, batches, schedules and routes. Throws without `authorize`. */
export const routes = <R = never>(
  options: Options<R>
): Layer.Layer<never, Router.RouteConflict, Sources | Exclude<R, Scope.Scope>> => {
  if (typeof options?.authorize !== "function") {
    throw new TypeError("The dashboard needs a rule for who may see it. Give it authorize: (request) => boolean.")
  }
  // The rule's requirements are in the signature. The router's conditional types cannot follow a type parameter.
  const authorize = options.authorize as Authorize<never>
  return Router.routes(
    Route.group(options.path ?? "/dashboard", { middleware: [guard(authorize)], hidden: true }, [
      Route.get("/", { summary: "The dashboard" }, ({ request }) => page(request)),
      Route.get("/events", ({ request }) => Sse.response(updates(request, authorize), { retry: refreshMillis })),
      Route.post("/jobs/{job}/retry", ({ params }) => Actions.retry(Number(params.job))),
      Route.post("/jobs/{job}/delete", ({ params }) => Actions.remove(Number(params.job))),
      Route.post("/jobs/{job}/interrupt", ({ params }) => Actions.interrupt(Number(params.job))),
      Route.post("/runs/{run}/retry", ({ params }) => Actions.retryRun(params.run)),
      Route.post("/runs/{run}/cancel", ({ params }) => Actions.cancelRun(params.run)),
      Route.post("/queue/pause", ({ request }) => Actions.pause(placeOf(request).queue)),
      Route.post("/queue/resume", ({ request }) => Actions.resume(placeOf(request).queue)),
      Route.post("/failed/retry", ({ request }) => Actions.retryAll(placeOf(request).queue))
    ])
  )
}

const digest = (text: string): Buffer => createHash("sha256").update(text).digest()

type Secret = string | Redacted.Redacted

/** A rule that lets in the requests with `?token=` and this secret, compared in constant time. */
export const token =
  <R = never>(secret: Secret | Effect.Effect<Secret, unknown, R>): Authorize<R> =>
  ({ query }) =>
    Effect.flatMap(Effect.isEffect(secret) ? secret : Effect.succeed(secret), (known) => {
      const expected = Redacted.isRedacted(known) ? Redacted.value(known) : known
      if (!expected) return Effect.dieMessage("The dashboard's token is empty. Give it a long random secret.")
      return Effect.succeed(typeof query.token === "string" && timingSafeEqual(digest(query.token), digest(expected)))
    })
