import { Clock, type Duration, Effect, Exit, Fiber, Option, Runtime, type Scope } from "effect"
import { inRealTime, realSleep } from "../base/realTime.js"
import { outsideTransaction } from "../database/internal.js"
import { checkInteger, checkMillis, checkQueue } from "./checks.js"
import { Claimer, type Found } from "./claimer.js"
import type { Core } from "./core.js"
import { Holdings } from "./holdings.js"
import { measureDepth } from "./metrics.js"
import { Pace, reserveMillis } from "./pace.js"
import { maxConcurrency } from "./settings.js"
import type { Leased } from "./store/claim.js"
import { released } from "./store/settle.js"
import { type Stored, topic } from "./store/store.js"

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

export const checkQueues = (queues: ReadonlyArray<string> | undefined): ReadonlyArray<string> | undefined => {
  if (queues?.length === 0) throw new RangeError("The list of queues is empty. Leave it out to work on all of them.")
  return queues && [...new Set(queues)].map((queue) => checkQueue("A queue's name", queue))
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
  private readonly holdings: Holdings
  private readonly claimer: Claimer
  private readonly pace: Pace
  private readonly slots = new Set<Fiber.RuntimeFiber<void>>()
  private readonly stirred = Effect.unsafeMakeLatch(false)
  private readonly concurrency: number
  private reserve: Array<Leased> = []
  private reserveUntil = 0
  private jobsLeft: number
  private stopping = false
  private failures = 0

  constructor(
    private readonly core: Core,
    private readonly options: WorkOptions,
    private readonly fork: (effect: Effect.Effect<void>) => Fiber.RuntimeFiber<void>
  ) {
    this.concurrency = checkInteger(
      "A worker's concurrency",
      options.concurrency ?? core.concurrency,
      1,
      maxConcurrency
    )
    this.jobsLeft = options.maxJobs === undefined ? Infinity : checkInteger("A worker's maxJobs", options.maxJobs, 0)
    this.holdings = new Holdings(core)
    this.claimer = new Claimer(core, checkQueues(options.queues) ?? core.queues)
    this.pace = new Pace(this.concurrency)
  }

  run(): Effect.Effect<void, never, Scope.Scope> {
    return Effect.gen(this, function* () {
      const { store } = this.core
      const signalled = yield* store.engine.watch([topic])
      yield* Effect.forkScoped(Effect.forever(Effect.zipRight(signalled, this.stirred.open)))
      yield* Effect.forkScoped(this.holdings.heartbeat())
      const measure = Effect.ignore(measureDepth(store))
      yield* measure
      yield* Effect.forkScoped(Effect.forever(Effect.zipRight(realSleep("15 seconds"), measure)))
      while (!(yield* Effect.catchAll(this.pass(), (error) => this.pause(error)))) yield* breathe
    })
  }

  /** Settles, claims, and waits for a reason to do so again. Tells whether the worker is done. */
  private pass(): Stored<boolean> {
    return Effect.gen(this, function* () {
      this.stirred.unsafeClose()
      if (this.stopping || performance.now() > this.reserveUntil) this.handBackReserve()
      yield* this.holdings.settle()
      const wasIdle = this.holdings.size === 0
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
      const ahead = Math.min(this.pace.ahead, this.jobsLeft - free)
      const found = yield* this.claimer.next({ free, ahead, ownLeases: this.holdings.leases })
      const { jobs } = found
      this.pace.claimed(jobs.length)
      this.holdings.add(jobs)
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
      return Effect.flatMap(this.holdings.attempt(job), (outcome) => {
        const end = performance.now()
        this.holdings.end(job, outcome)
        this.pace.ran(end - start)
        current = this.stopping || end > this.reserveUntil ? undefined : this.reserve.pop()
        return current === undefined ? Effect.void : runFrom(current)
      })
    }
    const slot = this.fork(Effect.suspend(() => runFrom(first)))
    this.slots.add(slot)
    slot.addObserver(() => {
      if (current !== undefined) this.holdings.end(current, released)
      this.slots.delete(slot)
      this.stirred.unsafeOpen()
    })
  }

  private handBackReserve(): void {
    if (this.reserve.length > 0) this.pace.reset()
    this.jobsLeft += this.reserve.length
    for (const job of this.reserve.splice(0)) this.holdings.end(job, released)
  }

  private rest(found: Found | undefined): Effect.Effect<void> {
    const soon = this.reserve.length > 0 ? reserveMillis / 2 : found?.heldBack === "lock" ? lockedMillis : pollMillis
    const stirred = Effect.acquireUseRelease(
      Effect.sync(() => setTimeout(() => this.stirred.unsafeOpen(), Math.min(soon, this.core.leaseMillis))),
      () => this.stirred.await,
      (timer) => Effect.sync(() => clearTimeout(timer))
    )
    const nextAt = found?.nextAt ?? Infinity
    if (nextAt === Infinity) return stirred
    const due = Effect.flatMap(Clock.currentTimeMillis, (now) =>
      nextAt > now ? Effect.sleep(nextAt - now) : Effect.void
    )
    return Effect.race(stirred, due)
  }

  private pause(error: unknown): Effect.Effect<boolean> {
    return Effect.gen(this, function* () {
      if (this.failures++ === 0) yield* Effect.logWarning("The queue's worker is waiting for the database", error)
      this.pace.reset()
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
      this.stirred.unsafeOpen()
      yield* within(graceMillis, Effect.forEach([...this.slots], Fiber.await))
      for (const slot of this.slots) yield* Fiber.interruptFork(slot)
      if (Option.isSome(yield* within(lastWordsMillis, Fiber.await(running)))) return
      yield* Effect.logWarning(`The worker stops with ${this.holdings.size} jobs unsettled. Their leases will run out.`)
      yield* Fiber.interrupt(running)
    })
  }
}

export const work = (core: Core, options: WorkOptions): Effect.Effect<void> =>
  Effect.gen(function* () {
    const graceMillis = checkMillis("A worker's shutdownGrace", options.shutdownGrace ?? core.graceMillis, 0, Infinity)
    // The statements of an idle worker would be an endless stream of spans, so only its jobs are traced.
    // The worker's fibers are not children of this one, so that they outlive its interruption by the grace period.
    const fork = Runtime.runFork(yield* Effect.interruptible(Effect.runtime<never>()))
    const worker = new Worker(core, options, fork)
    yield* Effect.acquireUseRelease(
      Effect.sync(() => fork(Effect.withTracerEnabled(Effect.scoped(worker.run()), false))),
      (running) => Effect.flatten(Fiber.await(running)),
      // In a fiber of its own, because an interrupted fiber cannot wait with a timeout.
      (running, exit) => (Exit.isSuccess(exit) ? Effect.void : Fiber.await(fork(worker.stop(running, graceMillis))))
    )
  }).pipe(outsideTransaction)
