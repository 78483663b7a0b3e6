import { randomUUID } from "node:crypto"
import { Effect, Exit, FiberRef, HashMap, Option } from "effect"
import { locallyWith, nanosOf } from "../../base/effectInternals.js"
import { requestIdAnnotation } from "../../base/requestId.js"
import { logRoutine } from "../../base/routineLog.js"
import type { Request } from "../Request.js"
import { withHeaders } from "../response/outgoing.js"
import type { Middleware } from "../routing/definition.js"

const secretName = /token|secret|password|key|signature|code|jwt/i

/** Masks the segments that the route names as secret, and any that is long enough to be a token. */
const maskedPath = ({ path, route }: Request): string => {
  const template = Option.getOrElse(route, () => "")
  if (path.length <= 20 && !secretName.test(template)) return path
  const pattern = template.split("/")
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
  return Effect.withFiberRuntime((fiber) => {
    const started = nanosOf(fiber)
    return locallyWith(
      next,
      FiberRef.currentLogAnnotations,
      (annotations) => HashMap.set(annotations, requestIdAnnotation, requestId),
      (exit) => {
        const { method, ip } = request
        const path = maskedPath(request)
        const status = Exit.isSuccess(exit) ? exit.value.status : "interrupted"
        const durationMs = Math.round(Number(nanosOf(fiber) - started) / 1e4) / 100
        logRoutine(fiber, `${method} ${path} ${status}`, { method, path, status, durationMs, ip })
        if (Exit.isFailure(exit)) return exit
        return Exit.succeed(withHeaders(exit.value, { ...exit.value.headers, "x-request-id": requestId }))
      }
    )
  })
}
