import { Effect, type Scope } from "effect"
import { LRUCache } from "lru-cache"
import { type Json, parseJson } from "../../base/storedJson.js"
import type { Backend } from "../backend.js"
import { nowOf } from "../core.js"
import { unseal } from "../envelope.js"
import { type Entry, incremented, type Store } from "../store.js"
import { copy } from "./copy.js"

export interface MemoryLimits {
  readonly maxEntries: number
  readonly maxSize: number
  readonly sweepMillis: number
}

interface Slot {
  readonly entry: Entry
  /** Parsed by the first hit. */
  data: Json | undefined
  /** When the value expires or, once it is parsed, needs a refresh. */
  freshUntil: number
}

const sizeOf = ({ entry }: Slot, key: string): number =>
  entry.tags.reduce(
    (size, tag) => size + Buffer.byteLength(tag),
    Buffer.byteLength(key) + Buffer.byteLength(entry.value)
  )

export const memoryBackend = (limits: MemoryLimits): Effect.Effect<Backend, never, Scope.Scope> =>
  Effect.gen(function* () {
    const tagged = new Map<string, Set<string>>()
    const untag = ({ entry }: Slot, key: string): void => {
      for (const tag of entry.tags) {
        const keys = tagged.get(tag)
        if (keys?.delete(key) && keys.size === 0) tagged.delete(tag)
      }
    }
    const values = new LRUCache<string, Slot>({
      max: limits.maxEntries,
      maxSize: limits.maxSize,
      sizeCalculation: (slot, key) => Math.max(1, sizeOf(slot, key)),
      dispose: untag
    })
    // Locks and reservations stay out of the LRU. Each belongs to a running fiber, which bounds their number.
    const held = new Map<string, Slot>()

    const remove = (key: string): void => {
      const slot = held.get(key)
      if (slot === undefined) return void values.delete(key)
      held.delete(key)
      untag(slot, key)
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
      const check = ({ entry }: Slot, key: string): unknown => entry.expiresAt <= now && expired.push(key)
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
        const slot = values.get(key)
        if (slot === undefined) return undefined
        if (slot.data === undefined) {
          const { json, staleAt = slot.freshUntil } = unseal(slot.entry.value)
          slot.data = parseJson(json)
          slot.freshUntil = staleAt
        }
        return slot.data === undefined || slot.freshUntil <= now ? undefined : copy(slot.data)
      }
    }
  })
