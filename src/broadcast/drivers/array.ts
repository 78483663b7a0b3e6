import { Effect, Option, type Scope } from "effect"
import type { BroadcastDriver, Envelope } from "../BroadcastDriver.js"
import { formatId, newStamp, positionOf } from "./ids.js"
import { type Entry, tail } from "./tail.js"

export interface Recording {
  readonly list: () => ReadonlyArray<Envelope>
  readonly reset: () => void
}

/** A log in memory, of the last `retention` messages. */
export const arrayDriver = (
  retention: number
): Effect.Effect<BroadcastDriver & { readonly recording: Recording }, never, Scope.Scope> =>
  Effect.gen(function* () {
    const stamp = newStamp()
    const entries = new Map<number, Entry>()
    let head = 0
    let recordedAfter = 0
    let wake = (): void => {}

    const between = (after: number, until: number, limit: number, channels?: ReadonlyArray<string>): Array<Entry> => {
      const found: Array<Entry> = []
      for (let position = after + 1; position <= until && found.length < limit; position++) {
        const entry = entries.get(position)
        if (entry !== undefined && (channels?.includes(entry.channel) ?? true)) found.push(entry)
      }
      return found
    }
    const locate = (id: string, until: number): Option.Option<number> =>
      Option.filter(
        Option.fromNullable(positionOf(id)),
        (position) => id === formatId(position, stamp) && position >= head - retention && position <= until
      )

    const feed = yield* tail({
      head: Effect.sync(() => formatId(head, stamp)),
      after: (id, limit) => Effect.sync(() => Option.map(locate(id, head), (after) => between(after, head, limit))),
      read: ({ after, until, channels, limit }) =>
        Effect.sync(() => {
          const last = positionOf(until) ?? head
          return Option.map(locate(after, last), (first) => between(first, last, limit, channels))
        }),
      watch: (onGrowth) =>
        Effect.sync(() => {
          wake = onGrowth
        })
    })

    return {
      ...feed,
      publish: (envelopes) =>
        Effect.sync(() => {
          for (const envelope of envelopes) {
            head++
            entries.set(head, { ...envelope, id: formatId(head, stamp) })
            entries.delete(head - retention)
          }
          wake()
        }),
      recording: {
        list: () => between(Math.max(recordedAfter, head - retention), head, retention),
        // Subscribers still get what was published before it.
        reset: () => {
          recordedAfter = head
        }
      }
    }
  })
