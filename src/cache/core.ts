import {
  Clock,
  type Duration,
  type Either,
  type Fiber,
  FiberRef,
  Metric,
  type MetricHook,
  MetricKey,
  type Scope
} from "effect"
import { serviceIn } from "../base/effectInternals.js"
import type { Json } from "../base/storedJson.js"
import { type Transaction, transactionOf } from "../database/internal.js"
import type { Backend } from "./backend.js"
import type { InvalidCacheInput } from "./errors.js"
import { Flights } from "./flights.js"
import { millisOf } from "./input.js"
import { Journal } from "./journal.js"
import type { Store } from "./store.js"
import { storeWithin } from "./storeWithin.js"

export type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>

export const currentTtl: FiberRef.FiberRef<Duration.DurationInput | undefined> = FiberRef.unsafeMake<
  Duration.DurationInput | undefined
>(undefined)

export const nowOf = (fiber: AnyFiber): number =>
  serviceIn(fiber.currentDefaultServices, Clock.Clock).unsafeCurrentTimeMillis()

const counter = (name: string, description: string): MetricHook.MetricHook.Counter<number> =>
  Metric.globalMetricRegistry.getCounter(MetricKey.counter(name, { description, incremental: true }))

/** The state of one cache, which its operations share. */
export class Core {
  hits = 0
  misses = 0
  /** When `remember` last logged that the store is down, in real time. */
  warnedAt = 0
  readonly flights = new Flights()
  /** The keys that this process is refreshing in the background. */
  readonly refreshing = new Set<string>()
  private readonly hitCounter = counter("keelson_cache_hits", "Reads that found a value")
  private readonly missCounter = counter("keelson_cache_misses", "Reads that found none")
  private readonly journals = new WeakMap<Transaction, Journal>()

  constructor(
    readonly backend: Backend,
    private readonly defaultTtl: Duration.DurationInput,
    readonly maxValueSize: number,
    /** The layer's scope, which ends the background refreshes. */
    readonly scope: Scope.Scope
  ) {}

  record(hit: boolean): void {
    if (hit) this.hits++
    else this.misses++
    ;(hit ? this.hitCounter : this.missCounter).update(1)
  }

  ttlOf(fiber: AnyFiber, ttl: Duration.DurationInput | undefined): Either.Either<number, InvalidCacheInput> {
    return millisOf(ttl ?? fiber.getFiberRef(currentTtl) ?? this.defaultTtl, "ttl")
  }

  /** The shortcut of a memory hit. Keys that start with `~` are stored under another name. */
  peek(fiber: AnyFiber, key: string): Json | undefined {
    const { peek } = this.backend
    return peek === undefined || typeof key !== "string" || key[0] === "~" || transactionOf(fiber) !== undefined
      ? undefined
      : peek(key, nowOf(fiber))
  }

  journalOf(transaction: Transaction): Journal {
    if (transaction.parent !== undefined) return this.journalOf(transaction.parent)
    const journal = this.journals.get(transaction) ?? new Journal(this.backend, transaction)
    this.journals.set(transaction, journal)
    return journal
  }

  /** The store as the fiber sees it, with the changes of its transaction. */
  storeOf(fiber: AnyFiber): Store {
    const transaction = transactionOf(fiber)
    return transaction === undefined
      ? this.backend.store
      : storeWithin(this.backend, this.journalOf(transaction), transaction)
  }
}
