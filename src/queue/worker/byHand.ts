import { Effect, Exit, Fiber, Option } from "effect"
import { transactionOf } from "../../database/internal.js"
import { checkQueues } from "../checks.js"
import type { Run } from "../Job.js"
import type { QueueState } from "../state.js"
import type { Leased } from "../store/claim.js"
import { renew } from "../store/leases.js"
import { type Outcome, released } from "../store/settle.js"
import type { Stored } from "../store/store.js"
import { Claimer } from "./claimer.js"
import { HeldJobs } from "./heldJobs.js"
import type { QueueChoice } from "./worker.js"

/** A job that `pop` has leased. */
export interface Claimed extends Run {
  readonly name: string
  /** @internal */
  readonly leased: Leased
}

/**
 * `lost` means that the lease had ended, or that the job had been processed already, and nothing was recorded. A job
 * that is set aside for other code counts as `snoozed`.
 */
export type Processed = "succeeded" | "retried" | "snoozed" | "failed" | "lost"

const refuseInTransaction = (name: string): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) =>
    transactionOf(fiber) === undefined
      ? Effect.void
      : Effect.dieMessage(`Queue.${name} cannot run inside a transaction. Call it after the commit.`)
  )

const claimerFor = (state: QueueState, choice: QueueChoice): Claimer =>
  new Claimer(state, checkQueues(choice.queues) ?? state.queues)

const popWith = (claimer: Claimer): Stored<Option.Option<Claimed>> =>
  Effect.map(claimer.next({ free: 1, ahead: 0, ownLeases: [] }), ({ jobs: [leased] }) =>
    leased === undefined
      ? Option.none()
      : Option.some({ id: leased.id, name: leased.name, queue: leased.queue, attempt: leased.attempt, leased })
  )

export const pop = (state: QueueState, choice: QueueChoice): Stored<Option.Option<Claimed>> =>
  Effect.flatMap(refuseInTransaction("pop"), () => popWith(claimerFor(state, choice)))

const run = (state: QueueState, job: Leased): Stored<Outcome> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const held = yield* Effect.withFiberRuntime<HeldJobs>((fiber) => Effect.succeed(new HeldJobs(state, fiber)))
      held.add([job])
      yield* Effect.forkScoped(Effect.interruptible(held.lookAfter()))
      const running = yield* Effect.fork(Effect.interruptible(held.attempt(job)))
      yield* Effect.exit(restore(Fiber.await(running)))
      const exit = yield* Fiber.interrupt(running)
      held.end(job, Exit.isSuccess(exit) ? exit.value : released)
      const [recorded] = yield* held.settle()
      return recorded?.outcome ?? released
    }).pipe(Effect.scoped)
  )

export const process = (state: QueueState, claimed: Claimed): Stored<Processed> =>
  refuseInTransaction("process").pipe(
    Effect.zipRight(renew(state.store, [claimed.leased], state.leaseMillis)),
    Effect.flatMap((lost) => (lost.length > 0 ? Effect.succeed(released) : run(state, claimed.leased))),
    Effect.map(({ _tag }) => (_tag === "released" ? "lost" : _tag === "declined" ? "snoozed" : _tag))
  )

export const runPending = (state: QueueState, choice: QueueChoice): Stored<number> =>
  Effect.gen(function* () {
    yield* refuseInTransaction("runPending")
    const claimer = claimerFor(state, choice)
    for (let count = 0; ; ) {
      const claimed = yield* popWith(claimer)
      if (Option.isNone(claimed)) return count
      if ((yield* run(state, claimed.value.leased))._tag !== "declined") count++
    }
  })
