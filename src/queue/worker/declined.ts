// During a deploy a worker meets jobs that only other code can run. It sets them aside with no try spent, and every
// worker looks through those for jobs that it does understand.
import { Effect } from "effect"
import { nextTurn } from "../../base/realTime.js"
import { currentMillis } from "../../base/time.js"
import type { QueueState } from "../state.js"
import type { Leased } from "../store/claim.js"
import { declinedAfter, declinedNames, type Place, payloadOf, putBack } from "../store/declined.js"
import type { Outcome } from "../store/settle.js"
import type { Stored } from "../store/store.js"
import { failedWith, inJobLogs } from "./logs.js"

/** A job that no worker has taken in this time is kept as failed. */
const patienceMillis = 24 * 60 * 60 * 1000
const maxWarnedNames = 1000

export const decline = ({ warnedNames }: QueueState, job: Leased, error: string): Effect.Effect<Outcome> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    const since = job.declinedAt ?? now
    if (now >= since + patienceMillis) return yield* failedWith(job, error, job.attempt - 1)
    if (warnedNames.size >= maxWarnedNames) warnedNames.clear()
    if (!warnedNames.has(job.name)) {
      warnedNames.add(job.name)
      const warning = "A job is set aside for a worker that can run it, and fails if none has in a day"
      yield* inJobLogs(Effect.annotateLogs(Effect.logWarning(warning), { error }), job)
    }
    return { _tag: "declined", at: since + patienceMillis, error, since }
  })

const start: Place = { declinedAt: -1, id: 0 }
/** A job can be set aside behind a search's place, so the search starts again: later, the more it has passed over. */
const restartMillis = 60_000
const restartMillisAJob = 10

/** One worker's search through the jobs that are set aside. */
export class DeclinedSearch {
  /** For each name, the place up to which this worker can run none of the jobs. */
  private readonly passed = new Map<string, Place>()
  private restartAt = 0

  constructor(
    private readonly state: QueueState,
    private readonly queues: ReadonlyArray<string> | undefined
  ) {}

  /** Puts back in line no more jobs than the worker is about to claim, or others would only set them aside again. */
  recover(count: number): Stored<void> {
    const { store, handlers } = this.state
    return Effect.gen(this, function* () {
      if (performance.now() > this.restartAt) {
        this.passed.clear()
        this.restartAt = performance.now() + restartMillis
      }
      for (const name of yield* declinedNames(store, [...handlers.keys()])) {
        const ids = yield* this.understood(name, count)
        if (ids.length > 0) yield* putBack(store, ids)
      }
    })
  }

  private understood(name: string, count: number): Stored<ReadonlyArray<number>> {
    const { store, handlers } = this.state
    return Effect.gen(this, function* () {
      const ids: Array<number> = []
      let after = this.passed.get(name) ?? start
      while (true) {
        const page = yield* declinedAfter(store, name, after)
        for (const job of page) {
          const { id, declinedAt, queue } = job
          after = { declinedAt, id }
          const decoding =
            this.queues?.includes(queue) === false
              ? undefined
              : handlers.get(name)?.decode(yield* payloadOf(store, job))
          if (decoding !== undefined && (yield* Effect.exit(decoding))._tag === "Success") {
            if (ids.push(id) === count) return ids
          } else if (ids.length === 0) {
            this.passed.set(name, after)
            this.restartAt += restartMillisAJob
          }
        }
        if (page.length === 0 || (ids.length > 0 && ids.at(-1) !== after.id)) return ids
        yield* nextTurn
      }
    })
  }
}
