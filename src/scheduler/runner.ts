import { randomUUID } from "node:crypto"
import { Cause, Effect, Exit, Fiber, Option, Runtime } from "effect"
import { inRealTime, realSleep } from "../base/realTime.js"
import { traced } from "../base/tracing.js"
import type { DatabaseError } from "../database/internal.js"
import { outsideTransaction } from "../database/internal.js"
import { type Core, currentMillis } from "./core.js"
import type { Claim, Ending, Stored } from "./store.js"
import { type Taken, take } from "./take.js"
import { failureText, type Task } from "./task.js"

/** A slot that `runPending` took. */
export interface Ran {
  readonly task: string
  readonly at: Date
  readonly outcome: Ending["outcome"]
  readonly error: Option.Option<string>
}

/** A timer knows nothing of a machine that slept, or whose clock was set, so no wait is longer than this. */
const pollMillis = 10_000
/** How often a slot that waits for a run in another process looks whether that has ended. */
const leasePollMillis = 500
const maxPauseMillis = 2000
const maxOverlapping = 100
const lastWordsMillis = 5000

/** Runs tasks in fibers that are not children of the caller, so that they outlive its interruption by the grace. */
class Runner {
  private readonly fibers = new Set<Fiber.RuntimeFiber<unknown, unknown>>()
  private readonly stopping = Effect.unsafeMakeLatch(false)
  private readonly abandoned = Effect.unsafeMakeLatch(false)
  private stopped = false
  private paused = 0

  constructor(
    private readonly core: Core,
    private readonly runtime: Runtime.Runtime<never>
  ) {}

  fork<A, E>(effect: Effect.Effect<A, E>): Fiber.RuntimeFiber<A, E> {
    const fiber = Runtime.runFork(this.runtime, effect)
    this.fibers.add(fiber)
    fiber.addObserver(() => this.fibers.delete(fiber))
    return fiber
  }

  /** Takes the task's slot, if one has come, and waits for its run. */
  once(task: Task): Stored<ReadonlyArray<Ran>> {
    return Effect.gen(this, function* () {
      const taken = yield* take(this.core.store, task, randomUUID())
      if (taken._tag === "Waiting") return []
      const ran = (slot: number, { outcome, error }: Ending): ReadonlyArray<Ran> => [
        { task: task.name, at: new Date(slot), outcome, error: Option.fromNullable(error) }
      ]
      if (taken._tag === "Pushed") return ran(taken.slot, { outcome: "pushed", error: null })
      return ran(taken.claim.slot, yield* this.perform(task, taken, (write) => write))
    })
  }

  /** Takes the task's slots as they come, until the runner stops or the task's layer closes. */
  follow(task: Task): Effect.Effect<void> {
    const places = Effect.unsafeMakeSemaphore(task.overlap ? maxOverlapping : 1)
    const wanted = (): boolean => !this.stopped && this.core.tasks.get(task.name) === task
    const turn = Effect.gen(this, function* () {
      yield* places.withPermits(1)(Effect.void)
      const token = randomUUID()
      const taken = yield* this.patiently(Effect.when(take(this.core.store, task, token), wanted))
      if (Option.isNone(taken) || taken.value._tag === "Pushed") return
      if (taken.value._tag === "Waiting") return yield* this.rest(taken.value)
      yield* places.take(1)
      this.fork(
        Effect.ensuring(
          this.perform(task, taken.value, (write) => this.patiently(write)),
          places.release(1)
        )
      )
    })
    const survive = (defect: unknown): Effect.Effect<void> =>
      Effect.zipRight(
        Effect.logError(`The schedule of task ${task.name} failed`, Cause.die(defect)),
        this.rest({ until: Infinity, forLease: false })
      )
    return Effect.whileLoop({ while: wanted, body: () => Effect.catchAllDefect(turn, survive), step: () => {} })
  }

  private rest({ until, forLease }: { readonly until: number; readonly forLease: boolean }): Effect.Effect<void> {
    const due = Effect.flatMap(currentMillis, (now) => (until > now ? Effect.sleep(until - now) : Effect.void))
    return Effect.raceAll([due, realSleep(forLease ? leasePollMillis : pollMillis), this.stopping.await])
  }

  /** Repeats a statement until the database takes it. An outage is logged once, however many tasks meet it. */
  private patiently<A>(statement: Stored<A>): Effect.Effect<A> {
    const again = (failures: number): Effect.Effect<A> =>
      realSleep(Math.min(25 * 2 ** failures, maxPauseMillis)).pipe(
        Effect.zipRight(statement),
        Effect.catchAll(() => again(failures + 1))
      )
    return Effect.catchAll(statement, (error) =>
      Effect.acquireUseRelease(
        Effect.when(Effect.logWarning("The scheduler is waiting for the database", error), () => this.paused++ === 0),
        () => again(1),
        () => Effect.sync(() => this.paused--)
      )
    )
  }

  /** Runs a claimed slot under its lease, and records how it ended. */
  private perform<E>(
    task: Task,
    { claim, effect }: Extract<Taken, { _tag: "Claimed" }>,
    record: (write: Stored<boolean>) => Effect.Effect<boolean, E>
  ): Effect.Effect<Ending, E> {
    const attributes = { task: task.name, slot: new Date(claim.slot).toISOString() }
    return Effect.uninterruptibleMask((restore) =>
      Effect.gen(this, function* () {
        const run = yield* Effect.fork(
          restore(traced(effect, `scheduler.run ${task.name}`, () => ({ root: true, attributes })))
        )
        const heartbeat = yield* Effect.fork(restore(this.heartbeat(task, claim, run)))
        yield* Effect.exit(restore(Fiber.await(run)))
        const exit = yield* Fiber.interrupt(run)
        yield* Fiber.interruptFork(heartbeat)

        const ending = yield* endingOf(task, exit)
        const now = yield* currentMillis
        // In a fiber of its own, because this one may be interrupted already, and could then not give up.
        const recording = Effect.raceFirst(record(this.core.store.end(claim, ending, now)), this.abandoned.await)
        yield* Fiber.join(Runtime.runFork(this.runtime, recording))
        return ending
      })
    ).pipe(Effect.annotateLogs(attributes))
  }

  /** Renews the lease three times in its length, and stops a run whose task another process has taken over. */
  private heartbeat(task: Task, claim: Claim, run: Fiber.Fiber<unknown, unknown>): Effect.Effect<void> {
    const { store } = this.core
    return Effect.gen(this, function* () {
      do yield* Effect.sleep(store.leaseMillis / 3)
      while (yield* this.patiently(Effect.flatMap(currentMillis, (now) => store.renew(claim, now))))
      if (task.overlap) return
      yield* Effect.logWarning(`Task ${task.name} has lost its lease, so it is interrupted`)
      yield* Fiber.interruptFork(run)
    })
  }

  /** Gives running tasks their grace, interrupts the rest, and lets them record that. */
  stop(): Effect.Effect<void> {
    const idle = Effect.whileLoop({
      while: () => this.fibers.size > 0,
      body: () => Effect.forEach([...this.fibers], Fiber.await),
      step: () => {}
    })
    const idleWithin = (millis: number) => inRealTime(Effect.map(Effect.timeoutOption(idle, millis), Option.isSome))
    return Effect.gen(this, function* () {
      this.stopped = true
      this.stopping.unsafeOpen()
      if (yield* idleWithin(this.core.graceMillis)) return
      yield* Effect.forEach([...this.fibers], Fiber.interruptFork)
      if (yield* idleWithin(lastWordsMillis)) return
      this.abandoned.unsafeOpen()
      yield* Effect.logWarning("The scheduler stops with runs unrecorded. Their leases will run out.")
    })
  }
}

const endingOf = (task: Task, exit: Exit.Exit<unknown, unknown>): Effect.Effect<Ending> => {
  if (Exit.isSuccess(exit)) return Effect.succeed({ outcome: "succeeded", error: null })
  return Cause.isInterruptedOnly(exit.cause)
    ? Effect.as(Effect.logWarning(`Task ${task.name} was interrupted`), { outcome: "interrupted", error: null })
    : Effect.as(Effect.logError(`Task ${task.name} failed`, exit.cause), {
        outcome: "failed",
        error: failureText(exit.cause)
      })
}

const withRunner = <A, E>(core: Core, use: (runner: Runner) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.flatMap(Effect.interruptible(Effect.runtime<never>()), (runtime) =>
    Effect.acquireUseRelease(
      Effect.sync(() => new Runner(core, runtime)),
      use,
      // In a fiber of its own, because an interrupted fiber cannot wait with a timeout.
      (runner) => Fiber.await(Runtime.runFork(runtime, runner.stop()))
    )
  ).pipe(outsideTransaction)

export const run = (core: Core): Effect.Effect<never> =>
  withRunner(core, (runner) =>
    Effect.async<never>(() => {
      const follow = (task: Task): void => void runner.fork(runner.follow(task))
      core.watchers.add(follow)
      for (const task of [...core.tasks.values()]) follow(task)
      return Effect.sync(() => core.watchers.delete(follow))
    })
  )

export const runPending = (core: Core): Effect.Effect<ReadonlyArray<Ran>, DatabaseError> =>
  withRunner(core, (runner) =>
    Effect.gen(function* () {
      const fibers = [...core.tasks.values()].map((task) => runner.fork(runner.once(task)))
      const exits = yield* Effect.forEach(fibers, Fiber.await)
      return (yield* Effect.all(exits)).flat()
    })
  )
