import { Effect, Option } from "effect"
import { currentMillis } from "../../base/time.js"
import { traced } from "../../base/tracing.js"
import type { Position } from "../recurrence/recurrence.js"
import type { Claim, Row, Store, Stored } from "../store/store.js"
import type { Task } from "../task.js"
import { freshPosition, storedPosition, wasSetAhead } from "./position.js"

/** What came of looking at a task. */
export type Taken =
  | { readonly _tag: "Waiting"; readonly until: number; readonly forLease: boolean }
  | { readonly _tag: "Pushed"; readonly slot: number }
  | { readonly _tag: "Claimed"; readonly claim: Claim; readonly effect: Effect.Effect<unknown, unknown> }

/** Gives nothing when another process has taken the slot first. */
const takeSlot = (store: Store, task: Task, row: Row, claim: Claim, after: Position): Stored<Taken | undefined> =>
  Effect.gen(function* () {
    const now = yield* currentMillis
    const claiming = store.claim(row, claim, task.recurrence.signature, after, now, task.overlap)
    const claimFor = (effect: Effect.Effect<unknown, unknown>): Stored<Taken | undefined> =>
      Effect.map(claiming, (won) => (won ? { _tag: "Claimed", claim, effect } : undefined))

    const action = task.actionAt(claim.slot)
    if (action._tag === "Run") return yield* claimFor(action.effect)
    return yield* traced(action.push, `scheduler.run ${task.name}`, () => ({ root: true })).pipe(
      Effect.zipRight(store.end(claim, { outcome: "pushed", error: null }, now)),
      Effect.as<Taken>({ _tag: "Pushed", slot: claim.slot }),
      Effect.whenEffect(claiming),
      (push) => store.transaction(push),
      Effect.map(Option.getOrUndefined),
      // A job that the queue refuses would be refused again, so it spends the slot, as a failed run.
      Effect.catchAllDefect((defect) => claimFor(Effect.die(defect))),
      Effect.catchTag("InvalidPayload", (error) => claimFor(Effect.fail(error)))
    )
  })

/** Stores a first position for a task that is new, has a new recurrence, or was last moved by a clock that was ahead. */
const start = (store: Store, { name, recurrence }: Task, row: Row | undefined, now: number): Stored<unknown> =>
  Effect.gen(function* () {
    const position = yield* freshPosition(recurrence, row, now)
    if (row === undefined) return yield* store.move(name, row, recurrence.signature, position, now)
    if (!wasSetAhead(row, now)) return yield* store.saveVersion(row, recurrence.signature, position, now)
    yield* store.shortenLease(row, now)
    if (yield* store.move(name, row, recurrence.signature, position, now)) {
      const then = new Date(row.movedAt).toISOString()
      yield* Effect.logWarning(
        `Task ${name} starts afresh, because it was last scheduled by a clock that showed ${then}`
      )
    }
  })

export const startIfNew = (store: Store, task: Task): Stored<unknown> =>
  Effect.flatMap(Effect.all([store.find(task.name), currentMillis]), ([row, now]) =>
    row === undefined ? start(store, task, row, now) : Effect.void
  )

/**
 * Takes the task's latest slot if one has come. After a failure, call it again with the same `token`: the claim may
 * have been written although its answer was lost, and is then recognised.
 */
export const take = (store: Store, task: Task, token: string): Stored<Taken> =>
  Effect.gen(function* () {
    const { name, recurrence } = task
    while (true) {
      const row = yield* store.find(name)
      const now = yield* currentMillis
      if (row?.token === token && row.slot !== null) {
        const claim = { name, slot: row.slot, token }
        const action = task.actionAt(row.slot)
        if (row.outcome === "pushed") return { _tag: "Pushed", slot: row.slot }
        const effect = action._tag === "Run" ? action.effect : action.push
        if (yield* store.renew(claim, now)) return { _tag: "Claimed", claim, effect }
      }
      const position = yield* storedPosition(store, recurrence, row, now)
      if (row === undefined || position === undefined) {
        yield* start(store, task, row, now)
        continue
      }
      const { nextAt } = position
      const { leaseUntil } = row
      if (nextAt === null || nextAt > now) return { _tag: "Waiting", until: nextAt ?? Infinity, forLease: false }
      if (!task.overlap && leaseUntil !== null && leaseUntil > now) {
        return { _tag: "Waiting", until: leaseUntil, forLease: true }
      }

      const [slot, after] = yield* recurrence.advance({ ...position, nextAt }, now)
      if (slot === row.slot) {
        // A clock that was ahead has run this slot early.
        yield* store.move(name, row, recurrence.signature, after, now)
      } else if (now - slot <= task.maxDelayMillis) {
        const taken = yield* takeSlot(store, task, row, { name, slot, token }, after)
        if (taken !== undefined) return taken
      } else if (yield* store.move(name, row, recurrence.signature, after, now)) {
        yield* Effect.logWarning(
          `Task ${name} skips its slot of ${new Date(slot).toISOString()}, which is past maxDelay`
        )
      }
    }
  })
