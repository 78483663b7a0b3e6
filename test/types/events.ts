import { expectTypeOf } from "@effect/vitest"
import { Context, Effect, type Layer, Schema, type Scope, type Stream } from "effect"
import { EventBus } from "keelson/events"

class Registered extends Schema.TaggedClass<Registered>()("Registered", { id: Schema.Int, at: Schema.Date }) {}
class Shipped extends Schema.TaggedClass<Shipped>()("Shipped", { order: Schema.String }) {}
class Mailer extends Context.Tag("Mailer")<
  Mailer,
  { readonly from: string; readonly welcome: (event: Registered) => Effect.Effect<void> }
>() {}
class Audit extends Context.Tag("Audit")<Audit, { readonly write: (line: string) => Effect.Effect<void> }>() {}

type Needs<R> = Layer.Layer<never, never, EventBus.EventBus | R>

expectTypeOf(EventBus.layer).toEqualTypeOf<Layer.Layer<EventBus.EventBus>>()

const byClass = EventBus.on(
  Registered,
  (event) => {
    expectTypeOf(event).toEqualTypeOf<Registered>()
    return Mailer
  },
  { when: (event) => event.id > 0 }
)
expectTypeOf(byClass).toEqualTypeOf<Needs<Mailer>>()

const byPattern = EventBus.on("Reg*", (event) => {
  expectTypeOf(event._tag).toEqualTypeOf<string>()
  expectTypeOf(event.id).toEqualTypeOf<unknown>()
  return Effect.log(event)
})
expectTypeOf(byPattern).toEqualTypeOf<Needs<never>>()

const welcome = EventBus.method(Mailer, "welcome")
const byMethod = EventBus.on(Registered, welcome)
expectTypeOf(byMethod).toEqualTypeOf<Needs<Mailer>>()

const atRunTime = EventBus.listen(Registered, welcome)
expectTypeOf(atRunTime).toEqualTypeOf<Effect.Effect<void, never, EventBus.EventBus | Scope.Scope | Mailer>>()

const table = EventBus.table(
  [Registered, [welcome, (event) => Effect.log(event.at.getTime())]],
  [
    Shipped,
    [(event) => Effect.flatMap(Audit, ({ write }) => write(event.order))],
    { when: (event) => event.order > "" }
  ],
  ["*", [(event) => Effect.log(event._tag)], { priority: -1 }]
)
expectTypeOf(table).toEqualTypeOf<Needs<Mailer | Audit>>()

expectTypeOf(EventBus.subscribe(Shipped)).toEqualTypeOf<Stream.Stream<Shipped, EventBus.Overflow, EventBus.EventBus>>()

// @ts-expect-error: the event has no such field
EventBus.on(Registered, (event) => Effect.log(event.order))
// @ts-expect-error: the method takes another event
EventBus.on(Shipped, welcome)
// @ts-expect-error: a pattern may match any event
EventBus.on("*", welcome)
// @ts-expect-error: the method takes another event
EventBus.table([Shipped, [welcome]])
// @ts-expect-error: not a method
EventBus.method(Mailer, "from")
// @ts-expect-error: a listener gives an Effect
EventBus.on(Registered, async () => {})
// @ts-expect-error: a listener has no Scope
EventBus.on(Registered, () => Effect.addFinalizer(() => Effect.void))
// @ts-expect-error: a listener has no Scope
EventBus.table([Registered, [() => Effect.addFinalizer(() => Effect.void)]])
// @ts-expect-error: an event has a tag
EventBus.dispatch({ id: 1 })
