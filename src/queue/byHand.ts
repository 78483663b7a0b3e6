import { Effect, Exit, Fiber, Option } from "effect"
import { transactionOf } from "../database/internal.js"
import { Claimer } from "./claimer.js"
import type { Core } from "./core.js"
import { Holdings } from "./holdings.js"
import type { Run } from "./Job.js"
import type { Leased } from "./store/claim.js"
import { renew } from "./store/leases.js"
import { released } from "./store/settle.js"
import type { Stored } from "./store/store.js"
import { checkQueues, type QueueChoice } from "./worker.js"

/** A job that `pop` has leased. */
export interface Claimed extends Run {
  readonly name: string
  /** @internal */
  readonly leased: Leased
}

/** `lost` means that the lease had ended, or that the job had been processed already, and nothing was recorded. */
export type Processed = "succeeded" | "retried" | "snoozed" | "failed" | "lost"

const refuseInTransaction = (name: string): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) =>
    transactionOf(fiber) === undefined
      ? Effect.void
      : Effect.dieMessage(`Queue.${name} cannot run inside a transaction. Call it after the commit.`)
  )

const claimerFor = (core: Core, choice: QueueChoice): Claimer =>
  new Claimer(core, checkQueues(choice.queues) ?? core.queues)

const popWith = (claimer: Claimer): Stored<Option.Option<Claimed>> =>
  Effect.map(claimer.next({ free: 1, ahead: 0, ownLeases: [] }), ({ jobs: [leased] }) =>
    leased === undefined
      ? Option.none()
      : Option.some({ id: leased.id, name: leased.name, queue: leased.queue, attempt: leased.attempt, leased })
  )

export const pop = (core: Core, choice: QueueChoice): Stored<Option.Option<Claimed>> =>
  Effect.flatMap(refuseInTransaction("pop"), () => popWith(claimerFor(core, choice)))

const run = (core: Core, job: Leased): Stored<Processed> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const holdings = new Holdings(core)
      holdings.add([job])
      yield* Effect.forkScoped(Effect.interruptible(holdings.heartbeat()))
      const running = yield* Effect.fork(Effect.interruptible(holdings.attempt(job)))
      yield* Effect.exit(restore(Fiber.await(running)))
      const exit = yield* Fiber.interrupt(running)
      holdings.end(job, Exit.isSuccess(exit) ? exit.value : released)
      const [recorded] = yield* holdings.settle()
      return recorded === undefined || recorded.outcome._tag === "released" ? "lost" : recorded.outcome._tag
    }).pipe(Effect.scoped)
  )

export const process = (core: Core, claimed: Claimed): Stored<Processed> =>
  refuseInTransaction("process").pipe(
    Effect.zipRight(renew(core.store, [claimed.leased], core.leaseMillis)),
    Effect.flatMap((lost) => (lost.length > 0 ? Effect.succeed("lost" as const) : run(core, claimed.leased)))
  )

export const runPending = (core: Core, choice: QueueChoice): Stored<number> =>
  Effect.gen(function* () {
    yield* refuseInTransaction("runPending")
    const claimer = claimerFor(core, choice)
    for (let count = 0; ; count++) {
      const claimed = yield* popWith(claimer)
      if (Option.isNone(claimed)) return count
      yield* run(core, claimed.value.leased)
    }
  })
