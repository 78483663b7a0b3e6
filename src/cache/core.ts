import {
  Clock,
  Context,
  DefaultServices,
  type Duration,
  type Either,
  type Fiber,
  FiberRef,
  Metric,
  type Scope
} from "effect"
import { type Transaction, transactionOf } from "../database/frames.js"
import type { Backend } from "./backend.js"
import type { InvalidCacheInput } from "./errors.js"
import { Flights } from "./flights.js"
import { millisOf } from "./input.js"
import { Journal } from "./journal.js"
import type { Json } from "./json.js"
import type { Store } from "./store.js"
import { storeWithin } from "./storeWithin.js"

export type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>

export const currentTtl: FiberRef.FiberRef<Duration.DurationInput | undefined> = FiberRef.unsafeMake<
  Duration.DurationInput | undefined
>(undefined)

export const nowOf = (fiber: AnyFiber): number =>
  Context.unsafeGet(fiber.getFiberRef(DefaultServices.currentServices), Clock.Clock).unsafeCurrentTimeMillis()

const hitMetric = Metric.counter("keelson_cache_hits", { description: "Reads that found a value", incremental: true })
const missMetric = Metric.counter("keelson_cache_misses", { description: "Reads that found none", incremental: true })
const noLabels: ReadonlyArray<never> = []

/** The state of one cache, which its operations share. */
export class Core {
  hits = 0
  misses = 0
  /** When `remember` last logged that the store is down, in real time. */
  warnedAt = 0
  readonly flights = new Flights()
  /** The keys that this process is refreshing in the background. */
  readonly refreshing = new Set<string>()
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
    ;(hit ? hitMetric : missMetric).unsafeUpdate(1, noLabels)
  }

  ttlOf(fiber: AnyFiber, ttl: Duration.DurationInput | undefined): Either.Either<number, InvalidCacheInput> {
    return millisOf(ttl ?? fiber.getFiberRef(currentTtl) ?? this.defaultTtl, "ttl")
  }

  /** The shortcut of a memory hit. Keys that start with `~` are stored under another name. */
  peek(fiber: AnyFiber, key: string): Json | undefined {
    const { peek } = this.backend
    return peek === undefined || typeof key !== "string" || key.startsWith("~") || transactionOf(fiber) !== undefined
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
