// Everything that relies on how Effect 3 holds its values, and not on its documented functions. Each shortcut is here
// because the documented way was measured to be slow on a hot path. test/base/effectInternals.test.ts fails when a
// version of Effect changes one of these shapes.
import {
  Clock,
  Context,
  type Effect,
  type Exit,
  type Fiber,
  type FiberId,
  type FiberRef,
  type FiberRefs,
  type Runtime,
  type RuntimeFlags
} from "effect"

export type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>

/** The services of a context, by the keys of their tags. */
export const servicesOf = (context: Context.Context<never>): ReadonlyMap<string, unknown> => context.unsafeMap

/** A context that shares `services`, and so also has what is put into that map later. */
export const contextOf = (services: Map<string, unknown>): Context.Context<never> => Context.unsafeMake(services)

/** `Context.unsafeGet`, without the overloads that cost as much as the search. */
export const serviceIn = <I, S>(context: Context.Context<never>, tag: Context.Tag<I, S>): S =>
  context.unsafeMap.get(tag.key) ?? Context.unsafeGet(context, tag)

/** The time on the fiber's `Clock`, without a step through the fiber's loop. */
export const nowOf = (fiber: AnyFiber): number =>
  serviceIn(fiber.currentDefaultServices, Clock.Clock).unsafeCurrentTimeMillis()

/** Whether an effect is only a value, as `Effect.succeed` makes it, so that it needs no fiber. */
export const isDone = <A>(effect: Effect.Effect<A, unknown>): effect is Exit.Success<A, never> =>
  (effect as Partial<Exit.Exit<A>>)._op === "Success"

/** The least that `Runtime.runFork` reads of a runtime. It has no `pipe`. */
export const bareRuntime = (
  context: Context.Context<never>,
  fiberRefs: FiberRefs.FiberRefs,
  runtimeFlags: RuntimeFlags.RuntimeFlags
): Runtime.Runtime<never> => ({ context, fiberRefs, runtimeFlags }) as Runtime.Runtime<never>

/** Sets a reference without copying the others. Only for the `updateRefs` of a fork, which is given a copy of its own. */
export const setRefInPlace = <A>(
  refs: FiberRefs.FiberRefs,
  fiberId: FiberId.Single,
  ref: FiberRef.FiberRef<A>,
  value: A
): FiberRefs.FiberRefs => {
  refs.locals.set(ref, [[fiberId, value]])
  return refs
}

/** Whether an effect is only a failure, as `Exit.fail` makes it. */
export const isFailed = <A, E>(effect: Effect.Effect<A, E>): effect is Exit.Failure<A, E> =>
  (effect as Partial<Exit.Exit<A, E>>)._op === "Failure"

/** Whether a request would stop the fiber until its siblings have made theirs, as under `{ batching: true }`. */
export const isBeingBatched = (fiber: AnyFiber): boolean =>
  (fiber as AnyFiber & { readonly _steps: ReadonlyArray<unknown> })._steps.length > 0
