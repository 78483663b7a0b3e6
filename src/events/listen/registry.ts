import type { Effect } from "effect"
import { compileGlob, type Glob } from "../../base/glob.js"
import type { Event } from "../event.js"
import type { Delivery } from "./listener.js"
import type { ListenerServices } from "./listenerServices.js"

export interface Entry {
  /** The name or pattern that it listens to. */
  readonly target: string
  readonly name: string
  readonly priority: number
  readonly run: (event: Event, delivery: Delivery) => Effect.Effect<unknown, unknown>
  readonly services: ListenerServices
  /** Set for the listener that feeds a stream, and called when that listener is removed. */
  readonly endStream?: (() => void) | undefined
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
  private readonly patterns = new Map<string, Glob>()
  private readonly remembered = new Map<string, ReadonlyArray<Registered>>()
  private added = 0
  size = 0

  add(entry: Entry): Registered {
    const { target, name, priority, run, services, endStream } = entry
    const registered: Registered = {
      target,
      name,
      priority,
      run,
      services,
      endStream,
      order: this.added++,
      active: true
    }
    this.byTarget.set(target, (this.byTarget.get(target) ?? new Set<Registered>()).add(registered))
    const glob = compileGlob(target)
    if (glob.hasWildcards) this.patterns.set(target, glob)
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
    entry.endStream?.()
    return true
  }

  /** Removes the listeners of exactly this name or pattern, or all listeners. */
  clear(target?: string): void {
    for (const key of target === undefined ? [...this.byTarget.keys()] : [target]) {
      for (const entry of this.byTarget.get(key) ?? []) this.remove(entry)
    }
  }

  /** Whether a listener is registered for exactly this name or pattern. */
  hasTarget(target: string): boolean {
    return this.byTarget.has(target)
  }

  /** Higher priority first, and then in the order registered. */
  listenersOf(name: string): ReadonlyArray<Registered> {
    return this.remembered.get(name) ?? this.resolve(name)
  }

  private resolve(name: string): ReadonlyArray<Registered> {
    const targets = new Set([name])
    for (const [target, pattern] of this.patterns) if (pattern.match(name)) targets.add(target)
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
    else for (const name of this.remembered.keys()) if (pattern.match(name)) this.remembered.delete(name)
  }
}
