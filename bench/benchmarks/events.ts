import { type Contender, liveHeap, type Measure, timed } from "../harness/measure.js"

const name = "App.User.Registered"
const matching = [name, "App.User.*", "App.*.Registered"]

/** The three that match, among patterns that do not. */
const patterns = (scale: number): Array<string> => [
  ...Array.from({ length: 1000 * scale - matching.length }, (_, i) => (i % 2 ? `App.Topic${i}.*` : `App.*.Action${i}`)),
  ...matching
]

interface Tally {
  /** The sum of the ids that listeners saw. */
  seen: number
  /** The number of results that the dispatcher got back. */
  results: number
}

/** `setUp` registers the listeners and gives the function that does one round's dispatches. */
const contender = async (
  scale: number,
  dispatches: number,
  setUp: (patterns: Array<string>, tally: Tally) => Promise<() => Promise<unknown>>
): Promise<Contender> => {
  const tally: Tally = { seen: 0, results: 0 }
  const all = patterns(scale)
  const before = liveHeap()
  const dispatchAll = await setUp(all, tally)
  const extra = { "heap bytes a listener": Math.round((liveHeap() - before) / all.length) }
  const round = async () => {
    Object.assign(tally, { seen: 0, results: 0 })
    await dispatchAll()
    return { ...tally }
  }
  return { round: async () => ({ ...(await timed(dispatches, round)), extra }) }
}

/**
 * `plain` listeners count as the peer's do. The others count through a service: a `shared` one that the dispatcher has
 * too, or a `private` one, for which the fiber's context is switched.
 */
type Kind = "plain" | "shared" | "private"

const keelson = (kind: Kind, dispatches: number) => async (scale: number) => {
  const { Context, Effect, Layer, ManagedRuntime, Schema } = await import("effect")
  const { EventBus } = await import("keelson/events")
  class Registered extends Schema.TaggedClass<Registered>()(name, { id: Schema.Number }) {}
  const Counter = Context.GenericTag<Tally>("Counter")
  const event = new Registered({ id: 7 })

  return contender(scale, dispatches, async (patterns, tally) => {
    const listener = ({ id }: Record<string, unknown>) =>
      kind === "plain"
        ? Effect.sync(() => (tally.seen += Number(id)))
        : Effect.map(Counter, (own) => (own.seen += Number(id)))
    const table = EventBus.table(...patterns.map((pattern) => [pattern, [listener]] as const))
    const counter = Layer.succeed(Counter, tally)
    const listeners = kind === "private" ? Layer.provide(table, counter) : Layer.provideMerge(table, counter)
    const runtime = ManagedRuntime.make(Layer.provideMerge(listeners, EventBus.layer))
    await runtime.runtime()
    return () =>
      runtime.runPromise(
        Effect.gen(function* () {
          for (let i = 0; i < dispatches; i++) tally.results += (yield* EventBus.dispatch(event)).length
        })
      )
  })
}

const eventemitter2 = (dispatches: number) => async (scale: number) => {
  const { EventEmitter2 } = (await import("eventemitter2")).default
  const event = { id: 7 }

  return contender(scale, dispatches, async (patterns, tally) => {
    const emitter = new EventEmitter2({ wildcard: true })
    for (const pattern of patterns) emitter.on(pattern, ({ id }) => (tally.seen += Number(id)))
    return async () => {
      for (let i = 0; i < dispatches; i++) tally.results += (await emitter.emitAsync(name, event)).length
    }
  })
}

const measure = (name: string, kind: Kind, dispatches: number): Measure => ({
  name,
  unit: "dispatches a second",
  contenders: { keelson: keelson(kind, dispatches), eventemitter2: eventemitter2(dispatches) }
})

const measures: ReadonlyArray<Measure> = [
  { ...measure("events", "plain", 1_000_000), scales: "1,000 patterns" },
  measure("events-shared-service", "shared", 400_000),
  measure("events-private-service", "private", 200_000)
]

export default measures
