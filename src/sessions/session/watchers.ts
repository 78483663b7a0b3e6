// Tells open streams that their session has ended. One fiber and one query serve all the streams of a process.
import { Cause, Effect, FiberSet, type Scope } from "effect"
import { realSleep } from "../../base/realTime.js"
import { currentMillis, sleepUntil } from "../../base/time.js"
import type { Engine } from "../../database/internal.js"
import { expiryOf, type Policy, type Times } from "./kind.js"

export const topic = "keelson_sessions"

export interface Watchers {
  /** Calls `onEnd` when the session ends, also if it has already. Gives the function that stops watching. */
  readonly add: (id: string, policy: Policy, onEnd: () => void) => () => void
  /** For a session that this process has ended. */
  readonly end: (id: string) => void
}

interface Watched {
  readonly policy: Policy
  readonly listeners: Set<() => void>
  /** As last read. */
  expiry: number | undefined
}

/** A row that is deleted with plain SQL sends no signal. */
const checkEveryMillis = 30_000
const retryMillis = 1000

export const makeWatchers = (engine: Engine): Effect.Effect<Watchers, never, Scope.Scope> =>
  Effect.map(FiberSet.makeRuntime<never>(), (inBackground) => {
    const watched = new Map<string, Watched>()
    const changed = Effect.unsafeMakeLatch(false)
    const select = `SELECT id, started_at, seen_at, expires_at FROM keelson_sessions WHERE id ${engine.dialect.inList("$1")}`
    let running = false
    let failing = false

    const end = (id: string): void => {
      for (const listener of [...(watched.get(id)?.listeners ?? [])]) listener()
      watched.delete(id)
    }

    const refresh = Effect.gen(function* () {
      const asked = [...watched]
      const rows = yield* engine.rows<Times & { id: string }>(select, [engine.dialect.list(asked.map(([id]) => id))])
      const found = new Map(rows.map((row) => [row.id, row]))
      for (const [id, entry] of asked) {
        const row = found.get(id)
        entry.expiry = row === undefined ? -Infinity : expiryOf(entry.policy, row)
      }
      failing = false
    }).pipe(
      Effect.catchAll((error) => {
        const logged = failing
        failing = true
        return logged
          ? Effect.void
          : Effect.logWarning("Could not check the sessions of open streams", Cause.fail(error))
      })
    )

    /** Gives the time of the next check. In an outage, a stream still ends when its session was known to expire. */
    const endExpired = (now: number): number => {
      let next = now + checkEveryMillis
      for (const [id, { expiry = Infinity }] of watched) {
        if (expiry <= now) end(id)
        else next = Math.min(next, expiry)
      }
      return next
    }

    const watchWhileNeeded = Effect.gen(function* () {
      const signalled = yield* engine.watch([topic])
      while (watched.size > 0) {
        changed.unsafeClose()
        const started = performance.now()
        yield* refresh
        const next = endExpired(yield* currentMillis)
        // Signals can be constant. Resting keeps the checks to a tenth of the time, however many streams there are.
        yield* realSleep(Math.min(Math.max(20, 9 * (performance.now() - started)), retryMillis))
        yield* failing ? realSleep(retryMillis) : Effect.raceAll([signalled, changed.await, sleepUntil(next)])
      }
      running = false
    }).pipe(Effect.scoped, Effect.interruptible)

    return {
      end,
      add: (id, policy, onEnd) => {
        const entry = watched.get(id) ?? { policy, listeners: new Set(), expiry: undefined }
        entry.listeners.add(onEnd)
        if (!watched.has(id)) {
          watched.set(id, entry)
          // The session may have ended since its request was let in.
          changed.unsafeOpen()
        }
        if (!running) {
          running = true
          inBackground(Effect.zipRight(Effect.yieldNow(), watchWhileNeeded))
        }
        return () => {
          entry.listeners.delete(onEnd)
          if (entry.listeners.size > 0 || watched.get(id) !== entry) return
          watched.delete(id)
          if (watched.size === 0) changed.unsafeOpen()
        }
      }
    }
  })
