import { randomUUID } from "node:crypto"
import { Cause, Effect, Exit, Fiber, Option } from "effect"
import { errorText } from "../../base/errorText.js"
import { type Fork, type Stop, withGracefulStop } from "../../base/gracefulStop.js"
import { keepLease } from "../../base/lease.js"
import { realSleep } from "../../base/realTime.js"
import { outageWaiter } from "../../base/retry.js"
import { currentMillis, sleepUntil } from "../../base/time.js"
import { traced } from "../../base/tracing.js"
import { type DatabaseError, outsideTransaction } from "../../database/internal.js"
import type { SchedulerState } from "../state.js"
import type { Claim, Ending, Stored } from "../store/store.js"
import type { Task } from "../task.js"
import { type Taken, take } from "./take.js"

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
const maxOverlapping = 100
const maxErrorCharacters = 8000

/** Runs tasks in fibers that are not children of the caller, so that they outlive its interruption by the grace. */
class Runner {
  private readonly fibers = new Set<Fiber.RuntimeFiber<unknown, unknown>>()
  private readonly stopping = Effect.unsafeMakeLatch(false)
  private readonly abandoned = Effect.unsafeMakeLatch(false)
  private stopped = false
  private readonly waitOut = outageWaiter("The scheduler")

  constructor(
    private readonly state: SchedulerState,
    private readonly detach: Fork
  ) {}

  fork<A, E>(effect: Effect.Effect<A, E>): Fiber.RuntimeFiber<A, E> {
    const fiber = this.detach(effect)
    this.fibers.add(fiber)
    fiber.addObserver(() => this.fibers.delete(fiber))
    return fiber
  }

  /** Takes the task's slot, if one has come, and waits for its run. */
  once(task: Task): Stored<ReadonlyArray<Ran>> {
    return Effect.gen(this, function* () {
      const taken = yield* take(this.state.store, task, randomUUID())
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
    const wanted = (): boolean => !this.stopped && this.state.tasks.get(task.name) === task
    const turn = Effect.gen(this, function* () {
      yield* places.withPermits(1)(Effect.void)
      const token = randomUUID()
      const taken = yield* this.waitOut(Effect.when(take(this.state.store, task, token), wanted))
      if (Option.isNone(taken) || taken.value._tag === "Pushed") return
      if (taken.value._tag === "Waiting") return yield* this.rest(taken.value)
      yield* places.take(1)
      this.fork(Effect.ensuring(this.perform(task, taken.value, this.waitOut), places.release(1)))
    })
    const survive = (defect: unknown): Effect.Effect<void> =>
      Effect.zipRight(
        Effect.logError(`The schedule of task ${task.name} failed`, Cause.die(defect)),
        this.rest({ until: Infinity, forLease: false })
      )
    return Effect.whileLoop({ while: wanted, body: () => Effect.catchAllDefect(turn, survive), step: () => {} })
  }

  private rest({ until, forLease }: { readonly until: number; readonly forLease: boolean }): Effect.Effect<void> {
    return Effect.raceAll([sleepUntil(until), realSleep(forLease ? leasePollMillis : pollMillis), this.stopping.await])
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
        const recording = Effect.raceFirst(record(this.state.store.end(claim, ending, now)), this.abandoned.await)
        yield* Fiber.join(this.detach(recording))
        return ending
      })
    ).pipe(Effect.annotateLogs(attributes))
  }

  /** Renews the lease, and stops a run whose task another process has taken over. */
  private heartbeat(task: Task, claim: Claim, run: Fiber.Fiber<unknown, unknown>): Effect.Effect<void> {
    const { store } = this.state
    return Effect.gen(function* () {
      yield* keepLease(
        store.leaseMillis,
        Effect.flatMap(currentMillis, (now) => store.renew(claim, now))
      )
      if (task.overlap) return
      yield* Effect.logWarning(`Task ${task.name} has lost its lease, so it is interrupted`)
      yield* Fiber.interruptFork(run)
    })
  }

  /** Gives running tasks their grace, interrupts the rest, and lets them record that. */
  stop(): Stop {
    const idle = Effect.whileLoop({
      while: () => this.fibers.size > 0,
      body: () => Effect.forEach([...this.fibers], Fiber.await),
      step: () => {}
    })
    return {
      graceMillis: this.state.graceMillis,
      drain: Effect.suspend(() => {
        this.stopped = true
        this.stopping.unsafeOpen()
        return idle
      }),
      interrupt: Effect.suspend(() => Effect.forEach([...this.fibers], Fiber.interruptFork)),
      recorded: idle,
      abandon: Effect.zipRight(
        this.abandoned.open,
        Effect.logWarning("The scheduler stops with runs unrecorded. Their leases will run out.")
      )
    }
  }
}

const endingOf = (task: Task, exit: Exit.Exit<unknown, unknown>): Effect.Effect<Ending> => {
  if (Exit.isSuccess(exit)) return Effect.succeed({ outcome: "succeeded", error: null })
  return Cause.isInterruptedOnly(exit.cause)
    ? Effect.as(Effect.logWarning(`Task ${task.name} was interrupted`), { outcome: "interrupted", error: null })
    : Effect.as(Effect.logError(`Task ${task.name} failed`, exit.cause), {
        outcome: "failed",
        error: errorText(exit.cause).slice(0, maxErrorCharacters)
      })
}

const withRunner = <A, E>(state: SchedulerState, use: (runner: Runner) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  withGracefulStop((fork) => {
    const runner = new Runner(state, fork)
    return { ...runner.stop(), run: Effect.suspend(() => use(runner)) }
  }).pipe(outsideTransaction)

export const run = (state: SchedulerState): Effect.Effect<never> =>
  withRunner(state, (runner) =>
    Effect.async<never>(() => {
      const follow = (task: Task): void => void runner.fork(runner.follow(task))
      state.watchers.add(follow)
      for (const task of [...state.tasks.values()]) follow(task)
      return Effect.sync(() => state.watchers.delete(follow))
    })
  )

export const runPending = (state: SchedulerState): Effect.Effect<ReadonlyArray<Ran>, DatabaseError> =>
  withRunner(state, (runner) =>
    Effect.gen(function* () {
      const fibers = [...state.tasks.values()].map((task) => runner.fork(runner.once(task)))
      const exits = yield* Effect.forEach(fibers, Fiber.await)
      return (yield* Effect.all(exits)).flat()
    })
  )
