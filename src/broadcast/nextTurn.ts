import { Effect } from "effect"

/** Resumes once the event loop has served its sockets, which `Effect.yieldNow` does not wait for. */
export const nextTurn: Effect.Effect<void> = Effect.async((resume) => void setImmediate(() => resume(Effect.void)))
