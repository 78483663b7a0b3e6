import { it } from "@effect/vitest"
import { Effect, type Layer, Schema, type Scope } from "effect"
import type { YieldWrap } from "effect/Utils"
import { captureLogs } from "../support/logs.js"

export class Registered extends Schema.TaggedClass<Registered>()("UserRegistered", { id: Schema.Int }) {}

export class Shipped extends Schema.TaggedClass<Shipped>()("OrderShipped", { at: Schema.Date }) {
  broadcastOn() {
    return "orders"
  }
}

export const ada = new Registered({ id: 1 })
export const shipped = new Shipped({ at: new Date(0) })

interface Probe {
  /** The labels of the `note` listeners that ran, in order. */
  readonly heard: Array<unknown>
  /** A listener that adds its label to `heard`, and gives it as its result. */
  readonly note: <A>(label: A) => () => Effect.Effect<A>
  readonly logs: Array<string>
}

/** Declares tests that each get `layer` afresh. */
export const testsWith =
  <R, E>(layer: Layer.Layer<R, E>) =>
  (
    title: string,
    body: (probe: Probe) => Generator<YieldWrap<Effect.Effect<unknown, unknown, R | Scope.Scope>>, void, never>
  ) =>
    it.effect(title, () => {
      const heard: Array<unknown> = []
      const logs = captureLogs()
      const note: Probe["note"] = (label) => () =>
        Effect.sync(() => {
          heard.push(label)
          return label
        })
      return Effect.gen(() => body({ heard, note, logs: logs.lines })).pipe(
        Effect.scoped,
        Effect.provide(layer),
        Effect.provide(logs.layer)
      )
    })

/** The text of the failure or defect that an effect ends in. */
export const failureOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.flip(Effect.sandbox(effect)), String)
