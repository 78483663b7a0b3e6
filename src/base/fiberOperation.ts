// Tuned for the cheapest operations, such as a memory hit. The accessor and the operation each need the calling fiber,
// and a second step through the fiber's loop to get it would be a large part of their cost.
import { Effect } from "effect"
import type { AnyFiber } from "./effectInternals.js"

type Body = (fiber: AnyFiber, ...args: Array<unknown>) => unknown

const bodies = new WeakMap<object, Body>()

/** Makes a service's operation of a function that needs the calling fiber. */
export const fiberOperation = <Args extends Array<unknown>, A, E, R>(
  body: (fiber: AnyFiber, ...args: Args) => Effect.Effect<A, E, R>
): ((...args: Args) => Effect.Effect<A, E, R>) => {
  const operation = (...args: Args) => Effect.withFiberRuntime<A, E, R>((fiber) => body(fiber, ...args))
  bodies.set(operation, body as Body)
  return operation
}

/**
 * For an accessor, which has the running fiber: the body of an operation that `fiberOperation` made. It is undefined
 * for one that a mock or a wrapper has replaced, which must be called as it is.
 */
export const bodyOf = <Args extends Array<unknown>, Result>(
  operation: (...args: Args) => Result
): ((fiber: AnyFiber, ...args: Args) => Result) | undefined =>
  bodies.get(operation) as ((fiber: AnyFiber, ...args: Args) => Result) | undefined
