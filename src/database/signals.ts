import { Effect, RcRef, type Scope } from "effect"
import { inRealTime } from "../base/realTime.js"
import type { SignalTransport } from "./driver.js"
import { outsideTransaction, transactionOf } from "./transactions/frames.js"

export interface Signals {
  /** Wakes the watchers of a topic in every process, once the current transaction, if any, has committed. */
  readonly notify: (topic: string) => Effect.Effect<void>
  /**
   * Gives an effect that waits until one of the topics has been notified since the last wait, or since `watch`.
   * Wake-ups carry no data, merge, and can be spurious: on SQLite any commit by another process wakes every watcher.
   * On PostgreSQL one is lost when its sender dies just after committing, and every watcher is woken each 30 seconds.
   */
  readonly watch: (topics: ReadonlyArray<string>) => Effect.Effect<Effect.Effect<void>, never, Scope.Scope>
  /** Gives `listener` each signal of another process: its topic, or undefined when anything may have changed. */
  readonly hear: (listener: (topic: string | undefined) => void) => Effect.Effect<void, never, Scope.Scope>
}

export const makeSignals = (transport: SignalTransport): Effect.Effect<Signals, never, Scope.Scope> =>
  Effect.gen(function* () {
    const watchers = new Map<string, Set<Effect.Latch>>()
    const wake = (topic?: string): void => {
      for (const latches of topic === undefined ? watchers.values() : [watchers.get(topic) ?? []]) {
        for (const latch of latches) latch.unsafeOpen()
      }
    }
    const listeners = new Set<(topic: string | undefined) => void>()
    const receive = (topic?: string): void => {
      wake(topic)
      for (const hear of listeners) hear(topic)
    }
    // Other processes are listened to only while somebody here watches.
    const listener = yield* RcRef.make({
      acquire: transport.listen(receive).pipe(inRealTime, outsideTransaction, Effect.interruptible, Effect.forkScoped)
    })
    const send = (topic: string): void => {
      wake(topic)
      transport.send(topic)
    }

    return {
      notify: (topic) =>
        Effect.withFiberRuntime((fiber) => {
          const transaction = transactionOf(fiber)
          if (transaction === undefined) send(topic)
          else
            transaction.afterCommit.add(
              Effect.sync(() => send(topic)),
              `signal:${topic}`
            )
          return Effect.void
        }),
      hear: (hear) =>
        Effect.acquireRelease(
          Effect.sync(() => {
            listeners.add(hear)
            transport.setHearing?.(true)
          }),
          () =>
            Effect.sync(() => {
              listeners.delete(hear)
              transport.setHearing?.(listeners.size > 0)
            })
        ).pipe(Effect.zipRight(RcRef.get(listener))),
      watch: (topics) =>
        Effect.gen(function* () {
          const latch = yield* Effect.makeLatch(false)
          yield* Effect.acquireRelease(
            Effect.sync(() => {
              for (const topic of topics) watchers.set(topic, (watchers.get(topic) ?? new Set()).add(latch))
            }),
            () =>
              Effect.sync(() => {
                for (const topic of topics) {
                  const latches = watchers.get(topic)
                  if (latches?.delete(latch) && latches.size === 0) watchers.delete(topic)
                }
              })
          )
          yield* RcRef.get(listener)
          return Effect.zipRight(latch.await, latch.close)
        })
    }
  })
