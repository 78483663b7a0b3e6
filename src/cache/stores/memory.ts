import { Effect, type Scope } from "effect"
import { LRUCache } from "lru-cache"
import { nowOf } from "../../base/effectInternals.js"
import { type Json, parseJson } from "../../base/storedJson.js"
import type { MemoryLimits } from "../settings.js"
import { unseal } from "../values/envelope.js"
import type { Backend } from "./backend.js"
import { copy } from "./copy.js"
import { type Entry, incremented, type Store } from "./store.js"

interface Stored {
  readonly entry: Entry
  /** Parsed by the first hit. */
  data: Json | undefined
  /** When the value expires or, once it is parsed, needs a refresh. */
  freshUntil: number
}

const sizeOf = ({ entry }: Stored, key: string): number =>
  entry.tags.reduce(
    (size, tag) => size + Buffer.byteLength(tag),
    Buffer.byteLength(key) + Buffer.byteLength(entry.value)
  )

export const memoryBackend = (limits: MemoryLimits): Effect.Effect<Backend, never, Scope.Scope> =>
  Effect.gen(function* () {
    const tagged = new Map<string, Set<string>>()
    const untag = ({ entry }: Stored, key: string): void => {
      for (const tag of entry.tags) {
        const keys = tagged.get(tag)
        if (keys?.delete(key) && keys.size === 0) tagged.delete(tag)
      }
    }
    const values = new LRUCache<string, Stored>({
      max: limits.maxEntries,
      maxSize: limits.maxSize,
      sizeCalculation: (stored, key) => Math.max(1, sizeOf(stored, key)),
      dispose: untag
    })
    // Locks and reservations stay out of the LRU. Each belongs to a running fiber, which bounds their number.
    const held = new Map<string, Stored>()

    const remove = (key: string): void => {
      const stored = held.get(key)
      if (stored === undefined) return void values.delete(key)
      held.delete(key)
      untag(stored, key)
    }
    const write = (key: string, entry: Entry): void => {
      remove(key)
      const home = entry.kind === "value" ? values : held
      home.set(key, { entry, data: undefined, freshUntil: entry.expiresAt })
      if (!home.has(key)) return
      for (const tag of entry.tags) tagged.set(tag, (tagged.get(tag) ?? new Set()).add(key))
    }
    const read = (key: string, now: number): Entry | undefined => {
      const entry = (values.get(key) ?? held.get(key))?.entry
      if (entry === undefined || entry.expiresAt > now) return entry
      remove(key)
      return undefined
    }
    const sweep = (now: number): void => {
      const expired: Array<string> = []
      const check = ({ entry }: Stored, key: string): unknown => entry.expiresAt <= now && expired.push(key)
      values.forEach(check)
      held.forEach(check)
      expired.forEach(remove)
    }

    const clock = yield* Effect.clock
    yield* Effect.acquireRelease(
      Effect.sync(() => setInterval(() => sweep(clock.unsafeCurrentTimeMillis()), limits.sweepMillis).unref()),
      (timer) => Effect.sync(() => clearInterval(timer))
    )

    const atomically = <A>(step: (now: number) => A): Effect.Effect<A> =>
      Effect.withFiberRuntime((fiber) => Effect.succeed(step(nowOf(fiber))))
    const store: Store = {
      get: (keys) => atomically((now) => keys.map((key) => read(key, now))),
      set: (entries) => Effect.sync(() => entries.forEach((entry, key) => write(key, entry))),
      delete: (keys, tags) =>
        Effect.sync(() => {
          keys.forEach(remove)
          for (const tag of tags) tagged.get(tag)?.forEach(remove)
        }),
      clear: Effect.sync(() => {
        values.clear()
        for (const [key, { entry }] of held) if (entry.kind !== "lock") remove(key)
      }),
      keys: Effect.map(atomically(sweep), () => [...values.keys()]),
      size: Effect.map(atomically(sweep), () => values.size),
      swap: (key, expected, next) =>
        atomically((now) => {
          if (read(key, now)?.value !== expected) return false
          if (next === undefined) remove(key)
          else write(key, next)
          return true
        }),
      increment: (key, by, expiresAt) =>
        atomically((now) => {
          const next = incremented(read(key, now), by, expiresAt)
          if (next === undefined) return undefined
          write(key, next)
          return Number(next.value)
        })
    }

    return {
      driver: "memory",
      store,
      capacity: limits.maxSize,
      peek: (key, now) => {
        const stored = values.get(key)
        if (stored === undefined) return undefined
        if (stored.data === undefined) {
          const { json, staleAt = stored.freshUntil } = unseal(stored.entry.value)
          stored.data = parseJson(json)
          stored.freshUntil = staleAt
        }
        return stored.data === undefined || stored.freshUntil <= now ? undefined : copy(stored.data)
      }
    }
  })
