import { type Duration, Effect, Fiber, type Scope } from "effect"
import { checkInteger, checkMillis } from "../../base/checks.js"
import type { AnyFiber } from "../../base/effectInternals.js"
import { type Fork, type Stop, withGracefulStop } from "../../base/gracefulStop.js"
import { nextTurn } from "../../base/realTime.js"
import { outageWaiter } from "../../base/retry.js"
import { currentMillis, sleepUntil } from "../../base/time.js"
import { outsideTransaction } from "../../database/internal.js"
import { checkQueues } from "../checks.js"
import { keepGaugingDepth } from "../metrics.js"
import { maxConcurrency } from "../settings.js"
import type { QueueState } from "../state.js"
import type { Leased } from "../store/claim.js"
import { released } from "../store/settle.js"
import { type Stored, topic } from "../store/store.js"
import { Claimer, type Found } from "./claimer.js"
import { HeldJobs } from "./heldJobs.js"
import { ReserveSize, reserveMillis } from "./reserveSize.js"

export interface QueueChoice {
  /** The queues to take jobs from, each only when those before it have none. Default `QUEUE_NAMES`, or all. */
  readonly queues?: ReadonlyArray<string> | undefined
}

export interface WorkOptions extends QueueChoice {
  /** The most handlers that run at once. Default `QUEUE_CONCURRENCY`. */
  readonly concurrency?: number | undefined
  /** Ends after this many tries, and never claims more. */
  readonly maxJobs?: number | undefined
  /** Ends when no job is due and none of its own is running. It waits out rate limits, but not delays. */
  readonly stopWhenEmpty?: boolean | undefined
  /** How long running jobs get to finish when the worker is interrupted. Default `SHUTDOWN_GRACE`. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
}

/** Signals can be missed, and a claim by another worker, whose lease may end, sends none. */
const pollMillis = 5000
const lockedMillis = 100
const largeBatch = 100

/** One fiber settles and claims in turn. Each slot is a fiber that runs jobs for as long as the reserve has some. */
class Worker {
  private readonly held: HeldJobs
  private readonly claimer: Claimer
  private readonly reserveSize: ReserveSize
  private readonly slots = new Set<Fiber.RuntimeFiber<void>>()
  private readonly woken = Effect.unsafeMakeLatch(false)
  private readonly concurrency: number
  private reserve: Array<Leased> = []
  private reserveUntil = 0
  private jobsLeft: number
  private stopping = false
  /** Whether the job that was claimed last must have this worker to itself. */
  private alone = false

  constructor(
    private readonly state: QueueState,
    private readonly options: WorkOptions,
    private readonly fork: Fork,
    parent: AnyFiber
  ) {
    this.concurrency = checkInteger(
      "A worker's concurrency",
      options.concurrency ?? state.concurrency,
      1,
      maxConcurrency
    )
    this.jobsLeft = options.maxJobs === undefined ? Infinity : checkInteger("A worker's maxJobs", options.maxJobs, 0)
    this.held = new HeldJobs(state, parent)
    this.claimer = new Claimer(state, checkQueues(options.queues) ?? state.queues)
    this.reserveSize = new ReserveSize(this.concurrency)
  }

  run(): Effect.Effect<void, never, Scope.Scope> {
    return Effect.gen(this, function* () {
      const { store } = this.state
      const signalled = yield* store.engine.watch([topic])
      yield* Effect.forkScoped(Effect.forever(Effect.zipRight(signalled, this.woken.open)))
      yield* Effect.forkScoped(this.held.lookAfter())
      yield* keepGaugingDepth(store)
      const waitOut = outageWaiter("The queue's worker")
      const pass = waitOut(Effect.tapError(this.pass(), () => Effect.sync(() => this.noteOutage())))
      for (let next = yield* pass; next !== "done"; next = yield* pass) {
        // SQLite answers at once, so a backlog would otherwise leave no turn to sockets and timers.
        yield* nextTurn
        if (!next?.jobs.length) yield* this.rest(next)
      }
    })
  }

  /** Settles and claims. It gives what the claim found, if it made one. */
  private pass(): Stored<Found | undefined | "done"> {
    return Effect.gen(this, function* () {
      this.woken.unsafeClose()
      if (this.stopping || performance.now() > this.reserveUntil) this.handBackReserve()
      if (this.canOverlap()) return yield* this.settleWhileClaiming()
      yield* this.held.settle()
      const wasIdle = this.held.size === 0
      const ending = this.stopping || this.jobsLeft === 0
      if (ending) yield* this.claimer.resolveDoubt()
      const free = this.alone && !wasIdle ? 0 : this.free
      const found = free > 0 ? yield* this.claim(free) : undefined
      const isEmpty = found !== undefined && found.jobs.length === 0 && found.heldBack === undefined
      return wasIdle && (ending || (this.options.stopWhenEmpty === true && isEmpty)) ? "done" : found
    })
  }

  /** The number of jobs that could start now. */
  private get free(): number {
    return this.stopping || this.reserve.length > 0 ? 0 : Math.min(this.concurrency - this.slots.size, this.jobsLeft)
  }

  /** Only a database with row locks can take two writers at once, and only large batches gain by it. */
  private canOverlap(): boolean {
    return this.state.store.locksRows && this.held.size >= largeBatch && this.free > 0 && this.reserveSize.ahead > 0
  }

  private settleWhileClaiming(): Stored<Found> {
    return Effect.gen(this, function* () {
      const settling = yield* Effect.fork(this.held.settle())
      const claimed = yield* Effect.exit(this.claim(this.free))
      yield* Fiber.join(settling)
      // The outcomes may have made jobs claimable that the claim did not see.
      this.woken.unsafeOpen()
      return yield* claimed
    })
  }

  private claim(free: number): Stored<Found> {
    return Effect.gen(this, function* () {
      const ahead = Math.min(this.reserveSize.ahead, this.jobsLeft - free)
      const found = yield* this.claimer.next({ free, ahead, ownLeases: this.held.leases })
      const { jobs } = found
      this.reserveSize.claimed(jobs.length)
      this.held.add(jobs)
      this.alone = jobs[0]?.runsAlone === true
      this.jobsLeft -= jobs.length
      this.reserveUntil = performance.now() + reserveMillis
      // A process that was frozen during the claim may have lost these jobs already.
      const usable = (jobs[0]?.leaseUntil ?? 0) > (yield* currentMillis) && !this.stopping
      this.reserve = jobs.toReversed()
      if (!usable) this.handBackReserve()
      for (let slot = 0; slot < free; slot++) this.openSlot(this.reserve.pop())
      return found
    })
  }

  private openSlot(first: Leased | undefined): void {
    if (first === undefined) return
    let current: Leased | undefined = first
    const runFrom = (job: Leased): Effect.Effect<void> => {
      const start = performance.now()
      return Effect.flatMap(this.held.attempt(job), (outcome) => {
        const end = performance.now()
        this.held.end(job, outcome)
        if (outcome._tag === "declined") this.jobsLeft++
        this.reserveSize.ran(end - start)
        current = this.stopping || end > this.reserveUntil ? undefined : this.reserve.pop()
        return current === undefined ? Effect.void : runFrom(current)
      })
    }
    const slot = this.fork(Effect.suspend(() => runFrom(first)))
    this.slots.add(slot)
    slot.addObserver(() => {
      if (current !== undefined) this.held.end(current, released)
      this.slots.delete(slot)
      this.woken.unsafeOpen()
    })
  }

  private handBackReserve(): void {
    if (this.reserve.length > 0) this.reserveSize.reset()
    this.jobsLeft += this.reserve.length
    for (const job of this.reserve.splice(0)) this.held.end(job, released)
  }

  private rest(found: Found | undefined): Effect.Effect<void> {
    const soon = this.reserve.length > 0 ? reserveMillis / 2 : found?.heldBack === "lock" ? lockedMillis : pollMillis
    const woken = Effect.acquireUseRelease(
      Effect.sync(() => setTimeout(() => this.woken.unsafeOpen(), Math.min(soon, this.state.leaseMillis))),
      () => this.woken.await,
      (timer) => Effect.sync(() => clearTimeout(timer))
    )
    const nextAt = found?.nextAt ?? Infinity
    return nextAt === Infinity ? woken : Effect.race(woken, sleepUntil(nextAt))
  }

  private noteOutage(): void {
    this.reserveSize.reset()
    this.claimer.noteOutage()
  }

  /** Gives the running jobs their grace, interrupts the rest, and lets `running` record what became of them. */
  stop(running: Fiber.RuntimeFiber<void>, graceMillis: number): Stop {
    return {
      graceMillis,
      drain: Effect.suspend(() => {
        this.stopping = true
        this.woken.unsafeOpen()
        return Effect.forEach([...this.slots], Fiber.await)
      }),
      interrupt: Effect.suspend(() => Effect.forEach([...this.slots], Fiber.interruptFork)),
      recorded: Fiber.await(running),
      abandon: Effect.suspend(() =>
        Effect.logWarning(`The worker stops with ${this.held.size} jobs unsettled. Their leases will run out.`)
      ).pipe(Effect.zipRight(Fiber.interrupt(running)))
    }
  }
}

export const work = (state: QueueState, options: WorkOptions): Effect.Effect<void> =>
  Effect.withFiberRuntime<void>((parent) =>
    withGracefulStop((fork) => {
      const graceMillis = checkMillis(
        "A worker's shutdownGrace",
        options.shutdownGrace ?? state.graceMillis,
        0,
        Infinity
      )
      const worker = new Worker(state, options, fork, parent)
      // The statements of an idle worker would be an endless stream of spans, so only its jobs are traced.
      const running = fork(Effect.withTracerEnabled(Effect.scoped(worker.run()), false))
      return { ...worker.stop(running, graceMillis), run: Effect.flatten(Fiber.await(running)) }
    })
  ).pipe(outsideTransaction)
