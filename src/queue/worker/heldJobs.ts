import { Effect, Either, Fiber } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import { plainErrorText } from "../../base/errorText.js"
import { keepLease } from "../../base/lease.js"
import { realSleep } from "../../base/realTime.js"
import { isOutage } from "../../database/internal.js"
import { countSettled } from "../metrics.js"
import type { QueueState } from "../state.js"
import type { Leased } from "../store/claim.js"
import { leasesOf, renew } from "../store/leases.js"
import { interruptedAmong, saveProgress } from "../store/running.js"
import { type Outcome, type Settlement, settle } from "../store/settle.js"
import type { Stored } from "../store/store.js"
import type { Holder } from "./attempt.js"
import { decline } from "./declined.js"
import { Launcher } from "./launcher.js"
import { inJobLogs } from "./logs.js"

const plainly = ({ job, outcome }: Settlement): Settlement => ({
  job,
  outcome: "error" in outcome ? { ...outcome, error: plainErrorText(outcome.error) } : outcome
})

/** How often progress is written, and interruptions are looked for. */
const exchangeMillis = 500

interface Held {
  /** The fiber that makes the try, and the one in which it waits for the handler. */
  attempt: AnyFiber | undefined
  handler: AnyFiber | undefined
  interrupted: boolean
}

/** The jobs that a worker holds, from their claim until their outcome is in the database. */
export class HeldJobs implements Holder {
  private readonly held = new Map<Leased, Held>()
  private readonly unsettled = new Set<Settlement>()
  private readonly unsavedProgress = new Map<Leased, number>()
  private readonly holding = Effect.unsafeMakeLatch(false)

  readonly launcher: Launcher

  /** Handlers start from the references of `parent`, such as its logger and its tracer. */
  constructor(
    private readonly state: QueueState,
    parent: AnyFiber
  ) {
    this.launcher = new Launcher(parent)
  }

  get size(): number {
    return this.held.size
  }

  get leases(): ReadonlyArray<string> {
    return leasesOf(this.held.keys())
  }

  add(jobs: ReadonlyArray<Leased>): void {
    for (const job of jobs) this.held.set(job, { attempt: undefined, handler: undefined, interrupted: job.interrupted })
    if (jobs.length > 0) this.holding.unsafeOpen()
  }

  /** Makes one try in the calling fiber, which is interrupted if the job turns out to have been taken over. */
  attempt(job: Leased): Effect.Effect<Outcome> {
    return Effect.withFiberRuntime((fiber) => {
      const held = this.held.get(job)
      if (held !== undefined) held.attempt = fiber
      return (
        this.state.handlers.get(job.name)?.attempt(fiber, job, this) ??
        this.decline(job, `No handler is registered for job ${job.name}. Give the worker a Queue.handle for it.`)
      )
    })
  }

  end(job: Leased, outcome: Outcome): void {
    const held = this.held.get(job)
    if (held !== undefined) held.attempt = held.handler = undefined
    this.unsettled.add({ job, outcome })
  }

  decline(job: Leased, reason: string): Effect.Effect<Outcome> {
    return decline(this.state, job, reason)
  }

  stillHolds(job: Leased): Effect.Effect<boolean> {
    return Effect.match(this.renew([job]), { onSuccess: (lost) => lost.length === 0, onFailure: () => true })
  }

  isInterrupted(job: Leased): boolean {
    return this.held.get(job)?.interrupted === true
  }

  watch(job: Leased, handler: AnyFiber): void {
    const held = this.held.get(job)
    if (held !== undefined) held.handler = handler
  }

  report(job: Leased, fraction: number): void {
    if (this.held.has(job)) this.unsavedProgress.set(job, fraction)
  }

  /** Records the outcomes so far, and gives those that counted. What it fails to record it keeps for the next call. */
  settle(): Stored<ReadonlyArray<Settlement>> {
    return Effect.suspend(() => {
      const all = [...this.unsettled]
      if (all.length === 0) return Effect.succeed([])
      return Effect.catchAll(this.record(all, all), (error) =>
        isOutage(error) ? Effect.fail(error) : this.recordEach(all)
      )
    })
  }

  private record(
    settlements: ReadonlyArray<Settlement>,
    as: ReadonlyArray<Settlement>
  ): Stored<ReadonlyArray<Settlement>> {
    return Effect.tap(settle(this.state.store, as), (accepted) => {
      for (const settlement of settlements) {
        this.unsettled.delete(settlement)
        this.held.delete(settlement.job)
        this.unsavedProgress.delete(settlement.job)
      }
      return countSettled(accepted)
    })
  }

  /** The database is there but has refused something. One outcome must not keep the others out. */
  private recordEach(settlements: ReadonlyArray<Settlement>): Stored<ReadonlyArray<Settlement>> {
    const recordOne = (one: Settlement) =>
      Effect.either(Effect.orElse(this.record([one], [one]), () => this.record([one], [plainly(one)])))
    return Effect.flatMap(Effect.forEach(settlements, recordOne), (results) =>
      Either.map(Either.all(results), (accepted) => accepted.flat())
    )
  }

  /** Keeps the leases, writes progress and passes interruptions on. None of it waits for a connection that handlers use. */
  lookAfter(): Effect.Effect<never> {
    const whileHolding = (effect: Effect.Effect<void>) => Effect.forever(Effect.zipRight(this.holding.await, effect))
    return Effect.raceFirst(
      whileHolding(keepLease(this.state.leaseMillis, this.heartbeat())),
      whileHolding(Effect.zipRight(realSleep(exchangeMillis), Effect.ignore(this.exchange())))
    )
  }

  private renew(jobs: ReadonlyArray<Leased>): Stored<ReadonlyArray<Leased>> {
    const { store, leaseMillis } = this.state
    return store.engine.upkeep(renew(store, jobs, leaseMillis))
  }

  /** Stops the handlers of jobs that others have taken over. Tells whether there was a lease to renew. */
  private heartbeat(): Stored<boolean> {
    return Effect.gen(this, function* () {
      if (this.held.size === 0) {
        this.holding.unsafeClose()
        return false
      }
      for (const job of yield* this.renew([...this.held.keys()])) {
        const fiber = this.held.get(job)?.attempt
        if (fiber === undefined) continue
        yield* inJobLogs(
          Effect.logWarning(`Job ${job.name} (${job.id}) has lost its lease, so its handler is interrupted`),
          job
        )
        yield* Fiber.interruptFork(fiber)
      }
      return true
    })
  }

  private exchange(): Stored<void> {
    const { store } = this.state
    return Effect.gen(this, function* () {
      const jobs = [...this.held.keys()]
      if (jobs.length === 0) return this.holding.unsafeClose()
      const ids = yield* interruptedAmong(store, jobs)
      for (const [job, held] of this.held) {
        if (held.interrupted || !ids.has(job.id)) continue
        held.interrupted = true
        if (held.handler !== undefined) yield* Fiber.interruptFork(held.handler)
      }
      const reports = [...this.unsavedProgress]
      if (reports.length > 0) yield* saveProgress(store, reports)
      for (const [job, fraction] of reports)
        if (this.unsavedProgress.get(job) === fraction) this.unsavedProgress.delete(job)
    }).pipe(store.engine.upkeep)
  }
}
