// Each test compares a shortcut of src/base/effectInternals.ts with Effect's documented way. When one fails, an
// allowed version of Effect has changed a private shape: mend that file, or narrow the peer range.
import { expect, it } from "@effect/vitest"
import { Clock, Context, Effect, Exit, Fiber, FiberRef, Runtime, TestClock } from "effect"
import * as Internals from "../../src/base/effectInternals.js"

class Name extends Context.Tag("Name")<Name, string>() {}
class Size extends Context.Reference<Size>()("Size", { defaultValue: () => 7 }) {}

const fromFiber = <A>(read: (fiber: Internals.AnyFiber) => A) =>
  Effect.withFiberRuntime<A>((fiber) => Effect.succeed(read(fiber)))

it("a context is a map from the keys of tags to services", () => {
  const context = Context.make(Name, "a")
  expect([...Internals.servicesOf(context)]).toEqual([["Name", "a"]])
  expect([Internals.serviceIn(context, Name), Internals.serviceIn(context, Size)]).toEqual(["a", 7])
  expect(() => Internals.serviceIn(Context.empty(), Name)).toThrow("Service not found: Name")
  const services = new Map<string, unknown>()
  const shared = Internals.contextOf(services)
  services.set("Name", "later")
  expect(Context.unsafeGet(shared, Name)).toBe("later")
})

it.effect("the fiber's time is its Clock's", () =>
  Effect.gen(function* () {
    yield* TestClock.setTime(1234)
    expect([yield* fromFiber(Internals.nowOf), yield* Clock.currentTimeMillis]).toEqual([1234, 1234])
  })
)

it("only a plain value is done, and only a plain failure has failed", () => {
  const effects: Array<Effect.Effect<unknown, unknown>> = [
    Effect.succeed(1),
    Exit.succeed(1),
    Exit.fail("no"),
    Effect.sync(() => 1),
    Effect.map(Effect.succeed(1), String)
  ]
  expect(effects.map((effect) => Internals.isDone(effect) && effect.value)).toEqual([1, 1, false, false, false])
  expect(effects.map(Internals.isFailed)).toEqual([false, false, true, false, false])
})

it.effect("a fiber is being batched only under { batching: true }", () =>
  Effect.gen(function* () {
    const both = [fromFiber(Internals.isBeingBatched), fromFiber(Internals.isBeingBatched)]
    expect(yield* Effect.all(both, { concurrency: 2 })).toEqual([false, false])
    expect(yield* Effect.all(both, { batching: true })).toEqual([true, true])
  })
)

it.effect("a bare runtime forks a fiber, whose reference is set without changing the runtime's", () =>
  Effect.gen(function* () {
    const ref = FiberRef.unsafeMake("outer")
    const { fiberRefs, runtimeFlags } = yield* Effect.runtime<never>()
    const runtime = Internals.bareRuntime(Context.make(Name, "a"), fiberRefs, runtimeFlags)
    const read = Effect.all([Name, FiberRef.get(ref)]) as Effect.Effect<[string, string]>
    const set = Runtime.runFork(runtime, read, {
      updateRefs: (refs, id) => Internals.setRefInPlace(refs, id, ref, "inner")
    })
    expect(yield* Effect.forEach([set, Runtime.runFork(runtime, read)], Fiber.await)).toEqual([
      Exit.succeed(["a", "inner"]),
      Exit.succeed(["a", "outer"])
    ])
  })
)
