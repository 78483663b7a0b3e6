import type { Effect } from "effect"
import type { Event } from "./event.js"
import type { Delivery } from "./listener.js"
import { isPattern, matches } from "./pattern.js"
import type { Services } from "./services.js"

export interface Entry {
  /** The name or pattern that it listens to. */
  readonly target: string
  readonly name: string
  readonly priority: number
  readonly run: (event: Event, delivery: Delivery) => Effect.Effect<unknown, unknown>
  readonly services: Services
  readonly onRemove?: (() => void) | undefined
}

export interface Registered extends Entry {
  readonly order: number
  run: Entry["run"]
  /** A dispatch that is under way skips a listener that was removed meanwhile. */
  active: boolean
}

const maxRemembered = 10_000

/**
 * Remembers the ordered listeners of each name, so that a dispatch is one look-up. A change forgets only the names
 * that it affects: listeners that come and go cost nothing to the events that they do not match.
 */
export class Registry {
  private readonly byTarget = new Map<string, Set<Registered>>()
  private readonly patterns = new Map<string, ReadonlyArray<string>>()
  private readonly remembered = new Map<string, ReadonlyArray<Registered>>()
  private added = 0
  size = 0

  add(entry: Entry): Registered {
    const { target, name, priority, run, services, onRemove } = entry
    const registered: Registered = {
      target,
      name,
      priority,
      run,
      services,
      onRemove,
      order: this.added++,
      active: true
    }
    this.byTarget.set(target, (this.byTarget.get(target) ?? new Set<Registered>()).add(registered))
    if (isPattern(target)) this.patterns.set(target, [...target])
    this.size++
    this.forget(target)
    return registered
  }

  /** Tells whether it was still registered. */
  remove(entry: Registered): boolean {
    const siblings = this.byTarget.get(entry.target)
    if (!siblings?.delete(entry)) return false
    entry.active = false
    this.size--
    this.forget(entry.target)
    if (siblings.size === 0) {
      this.byTarget.delete(entry.target)
      this.patterns.delete(entry.target)
    }
    entry.onRemove?.()
    return true
  }

  /** Removes the listeners of exactly this name or pattern, or all listeners. */
  clear(target?: string): void {
    for (const key of target === undefined ? [...this.byTarget.keys()] : [target]) {
      for (const entry of this.byTarget.get(key) ?? []) this.remove(entry)
    }
  }

  /** Higher priority first, and then in the order registered. */
  listenersOf(name: string): ReadonlyArray<Registered> {
    return this.remembered.get(name) ?? this.resolve(name)
  }

  private resolve(name: string): ReadonlyArray<Registered> {
    const characters = [...name]
    const targets = new Set([name])
    for (const [target, pattern] of this.patterns) if (matches(pattern, characters)) targets.add(target)
    const listeners = [...targets]
      .flatMap((target) => [...(this.byTarget.get(target) ?? [])])
      .sort((a, b) => b.priority - a.priority || a.order - b.order)
    if (this.remembered.size >= maxRemembered) this.remembered.clear()
    this.remembered.set(name, listeners)
    return listeners
  }

  private forget(target: string): void {
    const pattern = this.patterns.get(target)
    if (pattern === undefined) this.remembered.delete(target)
    else for (const name of this.remembered.keys()) if (matches(pattern, [...name])) this.remembered.delete(name)
  }
}
