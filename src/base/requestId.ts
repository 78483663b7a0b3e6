// The id is kept as a log annotation and nowhere else, so the id that a part reads is the one on the fiber's logs.
import { FiberRef, HashMap, Option } from "effect"
import { isName } from "./checks.js"
import type { AnyFiber } from "./effectInternals.js"

/** The log annotation that holds the id. Annotate work with it to carry a request's id on, as a job does. */
export const requestIdAnnotation = "requestId"

/**
 * The id that `Middleware.requestLog` gave the request that this fiber serves. A program may also set the annotation
 * itself, so anything but 1 to 200 printable characters counts as no id.
 */
export const requestIdOf = (fiber: AnyFiber): string | undefined => {
  const annotations = fiber.getFiberRef(FiberRef.currentLogAnnotations)
  if (HashMap.isEmpty(annotations)) return undefined
  const id = Option.getOrUndefined(HashMap.get(annotations, requestIdAnnotation))
  return isName(id) ? id : undefined
}
