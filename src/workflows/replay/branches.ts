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

const keepIf = <A>(belongs: boolean, set: Set<A>, member: A): void => {
  if (belongs) set.add(member)
  else set.delete(member)
}

/**
 * What each concurrent branch of a workflow is doing. It works, it waits, or it is on its way from one step to the
 * next, which can take time: the id of a child, for one, is hashed on another thread. Fibers are counted to see those.
 */
export class Branches extends Supervisor.AbstractSupervisor<void> {
  readonly value: Effect.Effect<void> = Effect.void
  readonly waits: Set<Wait> = new Set()
  /** The waits that have begun since the driver last took them. */
  readonly newWaits: Array<Wait> = []
  /** Opens when any of this has changed. */
  readonly changed: Effect.Latch = Effect.unsafeMakeLatch(false)
  private readonly works = new Set<Work>()
  private readonly fibers = new Map<AnyFiber, { readonly parent: AnyFiber | undefined; children: number }>()
  /** The works with no step open inside them, and the fibers with no children. */
  private readonly innermost = new Set<Work>()
  private readonly leaves = new Set<AnyFiber>()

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
    this.leaves.add(fiber)
    this.countChild(fiber, 1)
  }

  override onEnd(_exit: Exit.Exit<unknown, unknown>, fiber: AnyFiber): void {
    this.countChild(fiber, -1)
    this.fibers.delete(fiber)
    this.leaves.delete(fiber)
    this.changed.unsafeOpen()
  }

  private countChild(fiber: AnyFiber, change: number): void {
    const parent = this.fibers.get(fiber)?.parent
    const entry = parent && this.fibers.get(parent)
    if (parent === undefined || entry === undefined) return
    entry.children += change
    keepIf(entry.children === 0, this.leaves, parent)
  }

  private countInner(work: Work | undefined, change: number): void {
    if (work === undefined) return
    work.inner += change
    keepIf(work.inner === 0 && this.works.has(work), this.innermost, work)
  }

  get working(): number {
    return this.innermost.size
  }

  get betweenSteps(): number {
    return this.leaves.size - this.waits.size - this.working
  }

  /** Adds a member to a set, and gives the function that takes it out. */
  private enter<A>(fiber: AnyFiber, members: Set<A>, member: A): () => void {
    const outer = fiber.getFiberRef(currentWork)
    this.countInner(outer, 1)
    members.add(member)
    if (this.waits.size > 0) this.changed.unsafeOpen()
    return () => {
      if (members.delete(member)) this.countInner(outer, -1)
      if (this.waits.size > 0) this.changed.unsafeOpen()
    }
  }

  work<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.withFiberRuntime<A, E, R>((fiber) => {
        const work: Work = { inner: 0 }
        const leave = this.enter(fiber, this.works, work)
        this.innermost.add(work)
        return restore(effect).pipe(
          Effect.locally(currentWork, work),
          Effect.locally(FiberRef.currentSupervisor, this.outerSupervisor),
          Effect.withScheduler(this.outerScheduler),
          Effect.ensuring(
            Effect.sync(() => {
              this.innermost.delete(work)
              leave()
            })
          )
        )
      })
    )
  }

  wait(step: StoredStep): Effect.Effect<void> {
    return Effect.withFiberRuntime((fiber) =>
      Effect.async<void>((resume) => {
        const wait: Wait = {
          step,
          resume: (effect) => {
            leave()
            resume(effect)
          }
        }
        const leave = this.enter(fiber, this.waits, wait)
        this.newWaits.push(wait)
        return Effect.sync(leave)
      })
    )
  }

  /** Reaches the waits that are in uninterruptible code too. */
  interruptWaits(): void {
    for (const wait of [...this.waits]) wait.resume(Effect.interrupt)
  }
}
