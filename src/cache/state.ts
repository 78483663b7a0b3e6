import { type Duration, type Either, FiberRef, Metric, type MetricHook, MetricKey, type Scope } from "effect"
import { type AnyFiber, nowOf } from "../base/effectInternals.js"
import type { Json } from "../base/storedJson.js"
import { type Transaction, transactionOf } from "../database/internal.js"
import type { InvalidCacheInput } from "./errors.js"
import { millisOf } from "./input.js"
import { AbandonedLoads } from "./remember/abandoned.js"
import { Flights } from "./remember/flights.js"
import type { Backend } from "./stores/backend.js"
import type { Store } from "./stores/store.js"
import { Journal } from "./transaction/journal.js"
import { StoreWithin } from "./transaction/storeWithin.js"

export const currentTtl: FiberRef.FiberRef<Duration.DurationInput | undefined> = FiberRef.unsafeMake<
  Duration.DurationInput | undefined
>(undefined)

const counter = (name: string, description: string): MetricHook.MetricHook.Counter<number> =>
  Metric.globalMetricRegistry.getCounter(MetricKey.counter(name, { description, incremental: true }))

/** The state of one cache, which its operations share. */
export class CacheState {
  hits = 0
  misses = 0
  /** When `remember` last logged that the store is down, in real time. */
  warnedAt = 0
  readonly flights = new Flights()
  readonly abandoned = new AbandonedLoads()
  /** The keys that this process is refreshing in the background. */
  readonly refreshing = new Set<string>()
  private readonly hitCounter = counter("keelson_cache_hits", "Reads that found a value")
  private readonly missCounter = counter("keelson_cache_misses", "Reads that found none")
  private readonly journals = new WeakMap<Transaction, Journal>()

  constructor(
    readonly backend: Backend,
    private readonly defaultTtl: Duration.DurationInput,
    readonly maxValueSize: number,
    /** The layer's scope, which ends the loads in the background. */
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
      : new StoreWithin(this.backend, this.journalOf(transaction), transaction)
  }
}
