// Tuned for dispatch: a turn through the fiber's loop costs more than a listener that only counts or records.
import type { Effect } from "effect"

export const needsFiber: unique symbol = Symbol()

/** How Effect 3 holds `Effect.succeed` and `Effect.sync`. Any other shape goes to the fiber, so a change costs only speed. */
interface Primitive {
  readonly _op?: unknown
  readonly effect_instruction_i0?: unknown
  readonly value?: unknown
}

/** The result of an effect that is a plain value or a synchronous function, which it calls. It throws what that throws. */
export const immediately = (effect: Effect.Effect<unknown, unknown>): unknown => {
  const primitive = effect as Primitive
  const operation = primitive._op
  if (operation === "Success") return primitive.value
  return operation === "Sync" && typeof primitive.effect_instruction_i0 === "function"
    ? primitive.effect_instruction_i0()
    : needsFiber
}
