import { Effect, type Exit, type Fiber, FiberRef, Option, type Scheduler, Supervisor } from "effect"
import type { AnyFiber } from "../../base/effectInternals.js"
import type { StoredStep } from "../store/steps.js"

export interface Wait {
  /** The step as it stood when the wait began. */
  readonly step: StoredStep
  readonly resume: (effect: Effect.Effect<void>) => void
}

/** An activity, or a write of the engine's own. While it has steps open inside it, those speak for it. */
interface Work {
  inner: number
}

const currentWork = FiberRef.unsafeMake<Work | undefined>(undefined, { join: (parent) => parent })

/**
 * What each concurrent branch of a workflow is doing. It works, it waits, or it is on its way from one step to the
 * next, which can take time: the id of a child, for one, is hashed on another thread. Fibers are counted to see those.
 */
export class Branches extends Supervisor.AbstractSupervisor<void> {
  readonly value: Effect.Effect<void> = Effect.void
  readonly waits: Set<Wait> = new Set()
  /** Opens when any of this has changed. */
  readonly changed: Effect.Latch = Effect.unsafeMakeLatch(false)
  private readonly works = new Set<Work>()
  private readonly fibers = new Map<AnyFiber, { readonly parent: AnyFiber | undefined; children: number }>()

  private readonly outerSupervisor: Supervisor.Supervisor<unknown>
  private readonly outerScheduler: Scheduler.Scheduler
  private tasks = 0

  private readonly scheduler: Scheduler.Scheduler = {
    shouldYield: (fiber) => this.outerScheduler.shouldYield(fiber),
    scheduleTask: (task, ...rest) => {
      this.tasks++
      this.outerScheduler.scheduleTask(
        () => {
          task()
          if (--this.tasks === 0 && this.waits.size > 0) this.changed.unsafeOpen()
        },
        ...rest
      )
    }
  }

  /** Activities run under the supervisor and the scheduler of `worker`. */
  constructor(worker: AnyFiber) {
    super()
    this.outerSupervisor = worker.getFiberRef(FiberRef.currentSupervisor)
    this.outerScheduler = worker.currentScheduler
  }

  fork<A, E>(code: Effect.Effect<A, E>): Effect.Effect<Fiber.RuntimeFiber<A, E>> {
    return Effect.withScheduler(Effect.supervised(Effect.fork(code), this), this.scheduler)
  }

  /** Whether a fiber is ready to run, as one is that has just been given its race's winner. */
  get isMoving(): boolean {
    return this.tasks > 0
  }

  override onStart(_context: unknown, _effect: unknown, parent: Option.Option<AnyFiber>, fiber: AnyFiber): void {
    this.fibers.set(fiber, { parent: Option.getOrUndefined(parent), children: 0 })
    this.countChild(fiber, 1)
  }

  override onEnd(_exit: Exit.Exit<unknown, unknown>, fiber: AnyFiber): void {
    this.countChild(fiber, -1)
    this.fibers.delete(fiber)
    this.changed.unsafeOpen()
  }

  private countChild(fiber: AnyFiber, change: number): void {
    const parent = this.fibers.get(fiber)?.parent
    const entry = parent && this.fibers.get(parent)
    if (entry !== undefined) entry.children += change
  }

  get working(): number {
    return [...this.works].filter((work) => work.inner === 0).length
  }

  get betweenSteps(): number {
    const leaves = [...this.fibers.values()].filter(({ children }) => children === 0).length
    return leaves - this.waits.size - this.working
  }

  /** Adds a member to a set, and gives the function that takes it out. */
  private enter<A>(fiber: AnyFiber, members: Set<A>, member: A): () => void {
    const outer = fiber.getFiberRef(currentWork)
    if (outer !== undefined) outer.inner++
    members.add(member)
    if (this.waits.size > 0) this.changed.unsafeOpen()
    return () => {
      if (members.delete(member) && outer !== undefined) outer.inner--
      if (this.waits.size > 0) this.changed.unsafeOpen()
    }
  }

  work<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.withFiberRuntime<A, E, R>((fiber) => {
        const work: Work = { inner: 0 }
        const leave = this.enter(fiber, this.works, work)
        return restore(effect).pipe(
          Effect.locally(currentWork, work),
          Effect.locally(FiberRef.currentSupervisor, this.outerSupervisor),
          Effect.withScheduler(this.outerScheduler),
          Effect.ensuring(Effect.sync(leave))
        )
      })
    )
  }

  wait(step: StoredStep): Effect.Effect<void> {
    return Effect.withFiberRuntime((fiber) =>
      Effect.async<void>((resume) => {
        const leave = this.enter(fiber, this.waits, {
          step,
          resume: (effect) => {
            leave()
            resume(effect)
          }
        })
        return Effect.sync(leave)
      })
    )
  }

  /** Reaches the waits that are in uninterruptible code too. */
  interruptWaits(): void {
    for (const wait of [...this.waits]) wait.resume(Effect.interrupt)
  }
}
