// The shortcuts of effectInternals.ts that start fibers, change their references and close their scopes.
import { expect, it } from "@effect/vitest"
import {
  Context,
  Effect,
  Exit,
  Fiber,
  FiberRef,
  HashMap,
  Logger,
  LogLevel,
  Request,
  RequestResolver,
  Runtime,
  Scope,
  TestClock
} from "effect"
import {
  closeIfUnused,
  fiberStarter,
  locallyWith,
  logNow,
  makeScopeNow,
  nanosOf
} from "../../src/base/effectInternals.js"

const depth = FiberRef.unsafeMake(0)
const other = FiberRef.unsafeMake("")
const deeper = <A, E, R>(effect: Effect.Effect<A, E, R>) => locallyWith(effect, depth, (n) => n + 1)

it.effect("locallyWith puts the reference back however the effect ends, and keeps other changes", () =>
  Effect.gen(function* () {
    expect(yield* deeper(deeper(depth))).toBe(2)
    expect(yield* deeper(Effect.flatMap(Effect.fork(depth), Fiber.join))).toBe(1)
    yield* Effect.exit(deeper(Effect.zipRight(FiberRef.set(other, "kept"), Effect.fail("no"))))
    yield* Fiber.join(yield* Effect.fork(deeper(FiberRef.set(depth, 9))))
    expect([yield* depth, yield* other]).toEqual([0, "kept"])
    const seen: Array<unknown> = []
    const noting = locallyWith(
      Effect.never,
      depth,
      () => 5,
      (exit) => {
        seen.push(Exit.isInterrupted(exit))
        return exit
      }
    )
    const fiber = yield* Effect.fork(
      Effect.ensuring(
        noting,
        Effect.map(depth, (n) => seen.push(n))
      )
    )
    yield* Effect.yieldNow()
    yield* Fiber.interrupt(fiber)
    expect(seen).toEqual([true, 0])
  })
)

it.effect("locallyWith holds across a batched request", () =>
  Effect.gen(function* () {
    const Ask = Request.of<Request.Request<void>>()
    const resolver = RequestResolver.fromFunction<Request.Request<void>>(() => {})
    const one = Effect.zip(deeper(Effect.zipRight(Effect.request(Ask({}), resolver), depth)), depth)
    expect(yield* Effect.all([one, one], { batching: true })).toEqual([
      [1, 0],
      [1, 0]
    ])
  })
)

it.effect("logNow logs with its annotations, and nanosOf reads the fiber's Clock", () =>
  Effect.gen(function* () {
    const entries: Array<unknown> = []
    const logger = Logger.make(({ message, logLevel, annotations }) =>
      entries.push([message, logLevel.label, Object.fromEntries(annotations)])
    )
    yield* TestClock.setTime(3)
    yield* Effect.withFiberRuntime<void>((fiber) => {
      logNow(fiber, LogLevel.Warning, "hi", { nanos: nanosOf(fiber) })
      expect(HashMap.size(fiber.getFiberRef(FiberRef.currentLogAnnotations))).toBe(1)
      return Effect.void
    }).pipe(Effect.annotateLogs({ a: 1 }), Effect.provide(Logger.replace(Logger.defaultLogger, logger)))
    expect(entries).toEqual([[["hi"], "WARN", { a: 1, nanos: 3_000_000n }]])
  })
)

it.effect("a scope that is made and closed without a fiber acts as Effect's does", () =>
  Effect.gen(function* () {
    const ran: Array<unknown> = []
    const [unused, used] = [makeScopeNow(), makeScopeNow()]
    expect(unused).toStrictEqual(yield* Scope.make())
    yield* Scope.addFinalizer(
      used,
      Effect.sync(() => ran.push("used"))
    )
    expect([closeIfUnused(unused, Exit.succeed(1)), closeIfUnused(used, Exit.void)]).toEqual([true, false])
    yield* Scope.addFinalizerExit(unused, (exit) => Effect.sync(() => ran.push(exit)))
    yield* Scope.close(used, Exit.void)
    expect(ran).toEqual([Exit.succeed(1), "used"])
  })
)

it.effect("fiberStarter gives each fiber its services and value, and forks the references anew", () =>
  Effect.gen(function* () {
    const Name = Context.GenericTag<string>("Name")
    const list = FiberRef.unsafeMake<Array<number>>([], { fork: () => [] })
    const read = Effect.all([Effect.serviceOptional(Name), other, depth, Effect.map(list, (own) => own.push(1))])
    for (const withList of [false, true]) {
      yield* FiberRef.set(other, "inherited")
      if (withList) yield* FiberRef.set(list, [1, 2, 3])
      const start = fiberStarter(yield* Effect.getFiberRefs, Runtime.defaultRuntimeFlags, depth)
      for (const n of [1, 2]) {
        const result = yield* yield* start(Effect.orDie(read), Context.make(Name, `n${n}`), n).await
        expect(result).toEqual([`n${n}`, "inherited", n, withList ? 1 : n])
      }
    }
  })
)
