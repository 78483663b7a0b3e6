// Everything that relies on how Effect 3 holds its values, and not on its documented functions. Each shortcut is here
// because the documented way was measured to be slow on a hot path. test/base/effectInternals.test.ts fails when a
// version of Effect changes one of these shapes.
import {
  Cause,
  Clock,
  Context,
  Effect,
  ExecutionStrategy,
  Exit,
  Fiber,
  type FiberId,
  FiberRef,
  FiberRefs,
  HashMap,
  type LogLevel,
  Option,
  Runtime,
  type RuntimeFlags,
  Scope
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

/** The fiber's `Clock` in nanoseconds, for measuring how long something takes. */
export const nanosOf = (fiber: AnyFiber): bigint =>
  serviceIn(fiber.currentDefaultServices, Clock.Clock).unsafeCurrentTimeNanos()

/** The members of a running fiber that Effect leaves out of its type. */
interface FiberMembers extends AnyFiber {
  readonly _fiberRefs: FiberRefs.FiberRefs
  setFiberRefs(refs: FiberRefs.FiberRefs): void
  log(message: unknown, cause: Cause.Cause<never>, level: Option.Option<LogLevel.LogLevel>): void
}

/** Effect's own method first compares the values, which hashes a context or a map of annotations. */
const setRef = <A>(fiber: FiberMembers, ref: FiberRef.FiberRef<A>, value: A): void => {
  const locals = new Map(fiber._fiberRefs.locals)
  const stack = locals.get(ref) ?? []
  const id = fiber.id()
  locals.set(ref, [[id, value], ...(stack[0]?.[0] === id ? stack.slice(1) : stack)])
  fiber.setFiberRefs(FiberRefs.unsafeMake(locals))
}

/** Sets a reference of the running fiber, and gives the function that puts it back. */
const changeRef = <A>(running: AnyFiber, ref: FiberRef.FiberRef<A>, change: (value: A) => A): (() => void) => {
  const fiber = running as FiberMembers
  const [before, value] = [fiber._fiberRefs, fiber.getFiberRef(ref)]
  setRef(fiber, ref, change(value))
  const during = fiber._fiberRefs
  return () => {
    // The rest of a batched effect is run by another fiber than its start.
    const current = Option.getOrElse(Fiber.getCurrentFiber(), () => fiber) as FiberMembers
    if (current._fiberRefs === during) current.setFiberRefs(before)
    else setRef(current, ref, value)
  }
}

/**
 * `Effect.locallyWith` in a third of the steps. `finish` runs however the effect ends, before the reference is put
 * back, and gives the outcome.
 */
export const locallyWith = <A, E, R, Value>(
  effect: Effect.Effect<A, E, R>,
  ref: FiberRef.FiberRef<Value>,
  change: (value: Value) => Value,
  finish?: (exit: Exit.Exit<A, E>) => Exit.Exit<A, E>
): Effect.Effect<A, E, R> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.withFiberRuntime<A, E, R>((fiber) => {
      const putBack = changeRef(fiber, ref, change)
      const end = (exit: Exit.Exit<A, E>): Exit.Exit<A, E> => {
        try {
          return finish === undefined ? exit : finish(exit)
        } finally {
          putBack()
        }
      }
      return Effect.matchCauseEffect(restore(effect), {
        onSuccess: (value) => end(Exit.succeed(value)),
        onFailure: (cause) => end(Exit.failCause(cause))
      })
    })
  )

/** Logs as `Effect.log` does with further `annotations`, from code that the fiber is running. */
export const logNow = (fiber: AnyFiber, level: LogLevel.LogLevel, message: string, annotations: object): void => {
  const more = HashMap.fromIterable(Object.entries(annotations))
  const putBack = changeRef(fiber, FiberRef.currentLogAnnotations, HashMap.union(more))
  try {
    ;(fiber as FiberMembers).log([message], Cause.empty, Option.some(level))
  } finally {
    putBack()
  }
}

interface ScopeMembers extends Scope.CloseableScope {
  state: { _tag: "Open"; finalizers: Map<unknown, unknown> } | { _tag: "Closed"; exit: Exit.Exit<unknown, unknown> }
}

const scopePrototype: object = Object.getPrototypeOf(Effect.runSync(Scope.make()))

/** `Scope.make`, without a fiber. */
export const makeScopeNow = (): Scope.CloseableScope => {
  const scope = Object.create(scopePrototype)
  scope.strategy = ExecutionStrategy.sequential
  scope.state = { _tag: "Open", finalizers: new Map() } satisfies ScopeMembers["state"]
  return scope
}

/** Closes a scope that has no finalizers, which needs no fiber, and says whether it did. */
export const closeIfUnused = (scope: Scope.CloseableScope, exit: Exit.Exit<unknown, unknown>): boolean => {
  const members = scope as ScopeMembers
  if (members.state._tag !== "Open" || members.state.finalizers.size > 0) return false
  members.state = { _tag: "Closed", exit }
  return true
}

const childValue = (ref: object, value: unknown): unknown => {
  const members = ref as { readonly fork: unknown; patch(patch: unknown): (value: unknown) => unknown }
  return members.patch(members.fork)(value)
}

/** Starts a fiber with these services, and with `value` in the reference that the starter was made for. */
export type FiberStarter<Value> = <A>(
  effect: Effect.Effect<A>,
  context: Context.Context<never>,
  value: Value
) => Fiber.RuntimeFiber<A>

/**
 * For starting many fibers from the same references. `Runtime.runFork` asks each reference for a child's value every
 * time, and this asks again only those whose answer is not the value itself.
 */
export const fiberStarter = <Value>(
  refs: FiberRefs.FiberRefs,
  runtimeFlags: RuntimeFlags.RuntimeFlags,
  ref: FiberRef.FiberRef<Value>
): FiberStarter<Value> => {
  const entries = [...refs.locals].filter(([each]) => each !== FiberRef.currentContext)
  const changing = new Map(entries.filter(([each, [[, value]]]) => childValue(each, value) !== value))
  const constant = entries.filter(([each]) => !changing.has(each))
  const fiberRefs = FiberRefs.unsafeMake(changing)
  return (effect, context, value) =>
    Runtime.runFork(bareRuntime(context, fiberRefs, runtimeFlags), effect, {
      updateRefs: (own, id) => {
        for (const entry of constant) own.locals.set(entry[0], entry[1])
        return setRefInPlace(own, id, ref, value)
      }
    })
}
