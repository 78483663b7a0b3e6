import type * as HttpApp from "@effect/platform/HttpApp"
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as Respondable from "@effect/platform/HttpServerRespondable"
import { Effect, Option, Predicate } from "effect"
import { refusal } from "../errors.js"
import type { Request } from "../request/exchange.js"

/** The app gets the path beneath its prefix, and a body that has passed the router's limits. */
export const runMounted = <E, R>(
  app: HttpApp.Default<E, R>,
  request: Request
): Effect.Effect<unknown, unknown, Exclude<R, HttpServerRequest.HttpServerRequest>> =>
  Effect.gen(function* () {
    const { method, path, url } = request
    const bytes = yield* request.bytes
    const { "content-encoding": _, ...sent } = request.headers
    const headers = { ...sent, ...(bytes.length > 0 && { "content-length": `${bytes.length}` }) } as Record<
      string,
      string
    >
    const body = method === "GET" || method === "HEAD" ? null : (bytes as Uint8Array<ArrayBuffer>)
    const web = yield* Effect.try({
      try: () => new globalThis.Request(`http://${headers.host ?? "localhost"}${url}`, { method, headers, body }),
      catch: () => refusal(400, "The request's method, Host or headers cannot be passed to the mounted app.")
    })
    const depth = Option.getOrElse(request.route, () => "").split("/").length - 1
    const beneath = `/${path.split("/").slice(depth).join("/")}${url.slice(path.length)}`
    const inner = HttpServerRequest.fromWeb(web).modify({ url: beneath, remoteAddress: request.ip })
    return yield* app.pipe(
      Effect.provideService(HttpServerRequest.HttpServerRequest, inner),
      Effect.catchAll((error): Effect.Effect<unknown, unknown> => {
        if (Predicate.isTagged(error, "RouteNotFound")) return refusal(404, "No route matches this path.")
        return Respondable.isRespondable(error) ? Respondable.toResponse(error) : Effect.fail(error)
      })
    )
  })
