import { Effect, Either, Fiber, Schedule } from "effect"
import { plainErrorText } from "../../base/errorText.js"
import { inRealTime } from "../../base/realTime.js"
import { countSettled } from "../metrics.js"
import type { QueueState } from "../state.js"
import type { Leased } from "../store/claim.js"
import { leasesOf, renew } from "../store/leases.js"
import { type Outcome, type Settlement, settle } from "../store/settle.js"
import type { Stored } from "../store/store.js"
import { unhandled } from "./attempt.js"

const plainly = ({ job, outcome }: Settlement): Settlement => ({
  job,
  outcome: "error" in outcome ? { ...outcome, error: plainErrorText(outcome.error) } : outcome
})

/** The jobs that a worker holds, from their claim until their outcome is in the database. */
export class HeldJobs {
  /** With the fiber that is running each, if one is. */
  private readonly held = new Map<Leased, Fiber.RuntimeFiber<unknown, unknown> | undefined>()
  private readonly unsettled = new Set<Settlement>()
  private readonly holding = Effect.unsafeMakeLatch(false)

  constructor(private readonly state: QueueState) {}

  get size(): number {
    return this.held.size
  }

  get leases(): ReadonlyArray<string> {
    return leasesOf(this.held.keys())
  }

  add(jobs: ReadonlyArray<Leased>): void {
    for (const job of jobs) this.held.set(job, undefined)
    if (jobs.length > 0) this.holding.unsafeOpen()
  }

  /** Makes one try in the calling fiber, which is interrupted if the job turns out to have been taken over. */
  attempt(job: Leased): Effect.Effect<Outcome> {
    return Effect.withFiberRuntime((fiber) => {
      this.held.set(job, fiber)
      return this.state.handlers.get(job.name)?.attempt(job, this.stillHeld) ?? unhandled(job)
    })
  }

  end(job: Leased, outcome: Outcome): void {
    this.held.set(job, undefined)
    this.unsettled.add({ job, outcome })
  }

  private readonly stillHeld = (job: Leased): Effect.Effect<boolean> =>
    renew(this.state.store, [job], this.state.leaseMillis).pipe(
      Effect.match({ onSuccess: (lost) => lost.length === 0, onFailure: () => true })
    )

  /** Records the outcomes so far, and gives those that counted. What it fails to record it keeps for the next call. */
  settle(): Stored<ReadonlyArray<Settlement>> {
    return Effect.suspend(() => {
      const all = [...this.unsettled]
      if (all.length === 0) return Effect.succeed([])
      return Effect.catchAll(this.record(all, all), (error) =>
        "httpStatus" in error ? Effect.fail(error) : this.recordEach(all)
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

  /** Renews the leases three times in their length, and stops the handlers of jobs that others have taken over. */
  heartbeat(): Effect.Effect<never> {
    const { store, leaseMillis } = this.state
    const beat = Effect.gen(this, function* () {
      if (this.held.size === 0) return this.holding.unsafeClose()
      for (const job of yield* renew(store, [...this.held.keys()], leaseMillis)) {
        const fiber = this.held.get(job)
        if (fiber === undefined) continue
        yield* Effect.logWarning(`Job ${job.name} (${job.id}) has lost its lease, so its handler is interrupted`)
        yield* Fiber.interruptFork(fiber)
      }
    })
    const insist = Effect.clockWith((clock) =>
      inRealTime(Effect.retry(Effect.withClock(beat, clock), Schedule.spaced(Math.min(leaseMillis / 10, 1000))))
    )
    return this.holding.await.pipe(
      Effect.zipRight(Effect.sleep(leaseMillis / 3)),
      Effect.zipRight(Effect.orDie(insist)),
      Effect.forever
    )
  }
}
