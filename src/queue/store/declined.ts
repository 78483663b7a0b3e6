// Jobs that a worker has set aside, because it lacks the code to run them.
import { Effect } from "effect"
import { smallPayload } from "./claim.js"
import type { Store, Stored } from "./store.js"

export interface Declined {
  readonly id: number
  readonly declinedAt: number
  readonly queue: string
  /** Null for a large one, which `payloadOf` reads. */
  readonly payload: string | null
}

export type Place = Pick<Declined, "declinedAt" | "id">

const isDeclined = "declined_at IS NOT NULL AND state = 'delayed'"

/** Those of `names` under which a job has been set aside. */
export const declinedNames = (store: Store, names: ReadonlyArray<string>): Stored<ReadonlyArray<string>> =>
  store
    .values<[string]>(
      store.selectForEach("name", `${isDeclined} AND name = given.value ORDER BY declined_at LIMIT 1`),
      [store.list(names)]
    )
    .pipe(
      Effect.map((rows) => rows.flat()),
      store.reading
    )

/** The next page of them, in the order that they were first set aside. */
export const declinedAfter = (store: Store, name: string, after: Place): Stored<ReadonlyArray<Declined>> =>
  store.reading(
    store.rows<Declined>(
      `SELECT id, declined_at AS "declinedAt", queue, ${smallPayload} AS payload FROM keelson_jobs
      WHERE ${isDeclined} AND name = $1 AND (declined_at, id) > ($2, $3) ORDER BY declined_at, id LIMIT 50`,
      [name, after.declinedAt, after.id]
    )
  )

/** A job that has gone meanwhile has the empty text. */
export const payloadOf = (store: Store, { id, payload }: Declined): Stored<string> =>
  payload === null
    ? Effect.map(
        store.values<[string]>("SELECT payload FROM keelson_jobs WHERE id = $1", [id]),
        ([row]) => row?.[0] ?? ""
      )
    : Effect.succeed(payload)

/** Puts them back where they stood. It wakes nobody, so that the caller is likely to be the one who claims them. */
export const putBack = (store: Store, ids: ReadonlyArray<number>): Stored<unknown> =>
  store.writing(
    store.enqueue(
      `UPDATE keelson_jobs SET state = 'waiting', run_at = first_due_at
      WHERE id IN (SELECT id FROM keelson_jobs WHERE id ${store.inList(1)} ${store.skipLocked}) AND ${isDeclined}`,
      [store.ids(ids)]
    )
  )
