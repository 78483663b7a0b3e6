import { randomUUID } from "node:crypto"
import { Effect, type Scope } from "effect"
import pg from "pg"
import { inRealTime } from "../../base/realTime.js"
import type { Run, SignalTransport } from "../driver.js"
import { outsideTransaction } from "../frames.js"

const channel = "keelson"
const sendGap = "5 millis"
const pingEvery = "10 seconds"
const pingsPerSweep = 3
const maxTopicLength = 1000

/** Listens on a connection of its own until that fails or stops answering. */
const listenOnce = (
  config: pg.ClientConfig,
  onMessage: (payload: string) => void,
  wakeAll: () => void
): Effect.Effect<never, unknown> =>
  Effect.gen(function* () {
    const client = yield* Effect.acquireRelease(
      Effect.sync(() => new pg.Client(config)),
      (client) => Effect.sync(() => client.connection.stream.destroy())
    )
    const lost = yield* Effect.makeLatch(false)
    client.on("error", () => lost.unsafeOpen()).on("notification", ({ payload }) => onMessage(payload ?? ""))
    const ask = (text: string): Effect.Effect<unknown, unknown> =>
      Effect.timeout(
        Effect.tryPromise(() => client.query(text)),
        pingEvery
      )
    yield* Effect.tryPromise(() => client.connect())
    yield* ask(`LISTEN ${channel}`)
    const ping = Effect.zipRight(Effect.race(lost.await, Effect.sleep(pingEvery)), ask("SELECT 1"))
    return yield* Effect.forever(Effect.zipRight(Effect.sync(wakeAll), Effect.repeatN(ping, pingsPerSweep - 1)))
  }).pipe(Effect.scoped)

/**
 * LISTEN/NOTIFY. Notifications go out after the commit and merged, because a NOTIFY inside a transaction makes the
 * whole server commit such transactions one at a time.
 */
export const postgresSignals = (
  config: pg.ClientConfig,
  run: Run
): Effect.Effect<SignalTransport, never, Scope.Scope> =>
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
      return run("raw", `SELECT pg_notify('${channel}', payload) FROM unnest($1::text[]) payload`, [payloads]).pipe(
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
      outsideTransaction,
      Effect.interruptible,
      Effect.forkScoped
    )

    return {
      send,
      listen: (wake) => {
        const onMessage = (payload: string): void => {
          if (!payload.startsWith(origin)) wake(payload.slice(origin.length) || undefined)
        }
        return listenOnce(config, onMessage, () => wake()).pipe(
          Effect.catchAll((error) => Effect.logDebug("Reconnecting to PostgreSQL for notifications", error)),
          Effect.zipRight(Effect.sleep("250 millis")),
          Effect.forever
        )
      }
    }
  })
