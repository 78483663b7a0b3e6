import { Effect, type Scope } from "effect"
import { parsePayload } from "../payload.js"
import { Queue, queueState } from "../service.js"
import type { NewJob } from "../store/newJob.js"

export interface Pushed {
  readonly id: number
  readonly name: string
  readonly queue: string
  readonly payload: unknown
}

/**
 * Until the scope closes, tells of each job that this process stores, once it has committed: a later step of a chain
 * and a follow-up when their turn comes.
 */
export const tap = (listener: (job: Pushed) => void): Effect.Effect<void, never, Queue | Scope.Scope> =>
  Effect.flatMap(Queue, (queue) => {
    const state = queueState.find(queue)
    if (state === undefined) return Effect.void
    const { store, handlers } = state
    const tell = (id: number, step: NewJob): Effect.Effect<void> => {
      const encoded = Effect.sync(() => parsePayload(step.payload))
      const decoded = step.decoded?.() ?? handlers.get(step.name)?.decode(step.payload) ?? encoded
      return Effect.map(
        Effect.orElse(decoded, () => encoded),
        (payload) => listener({ id, name: step.name, queue: step.queue, payload })
      )
    }
    return Effect.acquireRelease(
      Effect.sync(() => void store.taps.add(tell)),
      () => Effect.sync(() => store.taps.delete(tell))
    )
  })
