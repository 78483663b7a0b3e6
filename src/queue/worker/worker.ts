import { Clock, type Duration, Effect, Exit, Fiber, Option, Runtime, type Scope } from "effect"
import { checkInteger, checkMillis } from "../../base/checks.js"
import { inRealTime, realSleep } from "../../base/realTime.js"
import { outsideTransaction } from "../../database/internal.js"
import { checkQueues } from "../checks.js"
import { measureDepth } from "../metrics.js"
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
const maxPauseMillis = 2000
const lastWordsMillis = 5000

/** SQLite answers at once, so without this a backlog would keep sockets and timers from ever being served. */
const breathe = Effect.async<void>((resume) => void setImmediate(() => resume(Effect.void)))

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
  private failures = 0

  constructor(
    private readonly state: QueueState,
    private readonly options: WorkOptions,
    private readonly fork: (effect: Effect.Effect<void>) => Fiber.RuntimeFiber<void>
  ) {
    this.concurrency = checkInteger(
      "A worker's concurrency",
      options.concurrency ?? state.concurrency,
      1,
      maxConcurrency
    )
    this.jobsLeft = options.maxJobs === undefined ? Infinity : checkInteger("A worker's maxJobs", options.maxJobs, 0)
    this.held = new HeldJobs(state)
    this.claimer = new Claimer(state, checkQueues(options.queues) ?? state.queues)
    this.reserveSize = new ReserveSize(this.concurrency)
  }

  run(): Effect.Effect<void, never, Scope.Scope> {
    return Effect.gen(this, function* () {
      const { store } = this.state
      const signalled = yield* store.engine.watch([topic])
      yield* Effect.forkScoped(Effect.forever(Effect.zipRight(signalled, this.woken.open)))
      yield* Effect.forkScoped(this.held.heartbeat())
      const measure = Effect.ignore(measureDepth(store))
      yield* measure
      yield* Effect.forkScoped(Effect.forever(Effect.zipRight(realSleep("15 seconds"), measure)))
      while (!(yield* Effect.catchAll(this.pass(), (error) => this.pause(error)))) yield* breathe
    })
  }

  /** Settles, claims, and waits for a reason to do so again. Tells whether the worker is done. */
  private pass(): Stored<boolean> {
    return Effect.gen(this, function* () {
      this.woken.unsafeClose()
      if (this.stopping || performance.now() > this.reserveUntil) this.handBackReserve()
      yield* this.held.settle()
      const wasIdle = this.held.size === 0
      const ending = this.stopping || this.jobsLeft === 0
      if (ending) yield* this.claimer.resolveDoubt()
      const free = ending || this.reserve.length > 0 ? 0 : Math.min(this.concurrency - this.slots.size, this.jobsLeft)
      const found = free > 0 ? yield* this.claim(free) : undefined
      if (this.failures > 0) yield* Effect.logInfo("The queue's worker has reached the database again")
      this.failures = 0

      if (found !== undefined && found.jobs.length > 0) return false
      if (wasIdle && (ending || (this.options.stopWhenEmpty === true && found?.heldBack === undefined))) return true
      yield* this.rest(found)
      return false
    })
  }

  private claim(free: number): Stored<Found> {
    return Effect.gen(this, function* () {
      const ahead = Math.min(this.reserveSize.ahead, this.jobsLeft - free)
      const found = yield* this.claimer.next({ free, ahead, ownLeases: this.held.leases })
      const { jobs } = found
      this.reserveSize.claimed(jobs.length)
      this.held.add(jobs)
      this.jobsLeft -= jobs.length
      this.reserveUntil = performance.now() + reserveMillis
      // A process that was frozen during the claim may have lost these jobs already.
      const usable = (jobs[0]?.leaseUntil ?? 0) > (yield* Clock.currentTimeMillis) && !this.stopping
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
    if (nextAt === Infinity) return woken
    const due = Effect.flatMap(Clock.currentTimeMillis, (now) =>
      nextAt > now ? Effect.sleep(nextAt - now) : Effect.void
    )
    return Effect.race(woken, due)
  }

  private pause(error: unknown): Effect.Effect<boolean> {
    return Effect.gen(this, function* () {
      if (this.failures++ === 0) yield* Effect.logWarning("The queue's worker is waiting for the database", error)
      this.reserveSize.reset()
      yield* realSleep(Math.min(25 * 2 ** this.failures, maxPauseMillis))
      this.claimer.afterOutage(yield* Clock.currentTimeMillis)
      return false
    })
  }

  /** Gives the running jobs their grace, interrupts the rest, and lets `running` record what became of them. */
  stop(running: Fiber.RuntimeFiber<void>, graceMillis: number): Effect.Effect<void> {
    const within = (millis: number, effect: Effect.Effect<unknown>) =>
      inRealTime(Effect.timeoutOption(Effect.interruptible(effect), millis))
    return Effect.gen(this, function* () {
      this.stopping = true
      this.woken.unsafeOpen()
      yield* within(graceMillis, Effect.forEach([...this.slots], Fiber.await))
      for (const slot of this.slots) yield* Fiber.interruptFork(slot)
      if (Option.isSome(yield* within(lastWordsMillis, Fiber.await(running)))) return
      yield* Effect.logWarning(`The worker stops with ${this.held.size} jobs unsettled. Their leases will run out.`)
      yield* Fiber.interrupt(running)
    })
  }
}

export const work = (state: QueueState, options: WorkOptions): Effect.Effect<void> =>
  Effect.gen(function* () {
    const graceMillis = checkMillis("A worker's shutdownGrace", options.shutdownGrace ?? state.graceMillis, 0, Infinity)
    // The statements of an idle worker would be an endless stream of spans, so only its jobs are traced.
    // The worker's fibers are not children of this one, so that they outlive its interruption by the grace period.
    const fork = Runtime.runFork(yield* Effect.interruptible(Effect.runtime<never>()))
    const worker = new Worker(state, options, fork)
    yield* Effect.acquireUseRelease(
      Effect.sync(() => fork(Effect.withTracerEnabled(Effect.scoped(worker.run()), false))),
      (running) => Effect.flatten(Fiber.await(running)),
      // In a fiber of its own, because an interrupted fiber cannot wait with a timeout.
      (running, exit) => (Exit.isSuccess(exit) ? Effect.void : Fiber.await(fork(worker.stop(running, graceMillis))))
    )
  }).pipe(outsideTransaction)
