import { randomUUID } from "node:crypto"
import { Effect, type Scope } from "effect"
import { inRealTime } from "../../../base/realTime.js"
import type { Run } from "../../driver.js"

export const channel = "keelson"
const sendGap = "5 millis"
const maxTopicLength = 1000

export interface Notifier {
  /** Begins each payload, so that a process can pass over its own. The rest is the topic, or nothing for all topics. */
  readonly origin: string
  readonly send: (topic: string) => void
}

/**
 * Notifications go out after the commit and merged, because a NOTIFY inside a transaction makes the whole server commit
 * such transactions one at a time.
 */
export const makeNotifier = (run: Run): Effect.Effect<Notifier, never, Scope.Scope> =>
  Effect.gen(function* () {
    const origin = randomUUID()
    const pending = new Set<string>()
    const due = yield* Effect.makeLatch(false)

    const flush = Effect.suspend(() => {
      due.unsafeClose()
      const topics = [...pending]
      pending.clear()
      if (topics.length === 0) return Effect.void
      const payloads = topics.map((topic) => origin + (topic.length > maxTopicLength ? "" : topic))
      return run("rows", `SELECT pg_notify('${channel}', payload) FROM unnest($1::text[]) payload`, [payloads]).pipe(
        Effect.onError(() => Effect.sync(() => topics.forEach(send)))
      )
    })
    const send = (topic: string): void => {
      pending.add(topic)
      due.unsafeOpen()
    }

    yield* Effect.addFinalizer(() =>
      flush.pipe(Effect.interruptible, Effect.timeout("1 second"), Effect.ignore, inRealTime)
    )
    yield* due.await.pipe(
      Effect.zipRight(flush),
      Effect.matchEffect({ onSuccess: () => Effect.sleep(sendGap), onFailure: () => Effect.sleep("250 millis") }),
      Effect.forever,
      inRealTime,
      Effect.interruptible,
      Effect.forkScoped
    )
    return { origin, send }
  })
