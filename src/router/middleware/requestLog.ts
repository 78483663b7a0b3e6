import { randomUUID } from "node:crypto"
import { Clock, Effect, Exit, Option } from "effect"
import type { Request } from "../Request.js"
import * as Response from "../Response.js"
import type { Middleware } from "../routing/definition.js"

const secretName = /token|secret|password|key|signature|code|jwt/i

/** Masks the segments that the route names as secret, and any that is long enough to be a token. */
const maskedPath = ({ path, route }: Request): string => {
  const pattern = Option.getOrElse(route, () => "").split("/")
  const isSecret = (segment: string, name = ""): boolean =>
    name.startsWith("{") ? secretName.test(name) || segment.length >= 20 : segment !== name && segment.length >= 20
  return path
    .split("/")
    .map((segment, index) => (isSecret(segment, pattern[index]) ? "***" : segment))
    .join("/")
    .slice(0, 500)
}

/**
 * Logs a line for each request, with no query, header or body. The request's id is on every log beneath it and in the
 * response's `X-Request-Id`. A well-formed id that comes with the request is kept.
 */
export const requestLog = (): Middleware => (request, next) => {
  const sent = request.headers["x-request-id"]
  const requestId = sent !== undefined && /^[\w.:-]{1,64}$/.test(sent) ? sent : randomUUID()
  return Effect.flatMap(Clock.currentTimeNanos, (started) =>
    next.pipe(
      Effect.onExit((exit) =>
        Effect.flatMap(Clock.currentTimeNanos, (ended) => {
          const { method, ip } = request
          const path = maskedPath(request)
          const status = Exit.isSuccess(exit) ? exit.value.status : "interrupted"
          const durationMs = Math.round(Number(ended - started) / 1e4) / 100
          return Effect.annotateLogs(Effect.logInfo(`${method} ${path} ${status}`), {
            method,
            path,
            status,
            durationMs,
            ip
          })
        })
      ),
      Effect.map(Response.setHeaders({ "x-request-id": requestId })),
      Effect.annotateLogs({ requestId })
    )
  )
}
