import { randomBytes } from "node:crypto"
import { Effect, Option, Redacted, type Scope } from "effect"
import { maskUrl } from "../../../base/settings.js"
import type { Results, Run, SignalTransport } from "../../driver.js"
import { demoted } from "../../errors.js"
import { ask, Connection, isReadOnly } from "./connection.js"
import { explainRefusal } from "./errors.js"
import { showHearingSql } from "./hearing.js"
import { channel } from "./notifier.js"

const pingEvery = "5 seconds"
/** Every watcher is woken this often, for a notification whose sender died just after its commit. */
const pingsPerSweep = 6
const pollEvery = "100 millis"
const echoWithin = "1 second"

interface Hearing {
  isOn: boolean
  /** Open while the connection does not show it yet. */
  readonly changed: Effect.Latch
}

type Wake = (topic?: string) => void

const query = (connection: Connection, text: string): Effect.Effect<Results["values"], unknown> =>
  Effect.timeout(Effect.tryPromise({ try: () => ask(connection, text), catch: (error) => error }), pingEvery)

const connect = (url: Redacted.Redacted): Effect.Effect<Connection, unknown, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.try(() => new Connection(url)),
    (connection) => Effect.sync(() => connection.close())
  ).pipe(Effect.tap((connection) => query(connection, "SELECT 1")))

/** A pooler in session mode carries notifications, and one in transaction mode drops them without a word. */
const hearsNotifications = (connection: Connection, run: Run): Effect.Effect<boolean, unknown> =>
  Effect.gen(function* () {
    // The LISTEN stays on one of the pooler's connections, so it is for a channel that is never used again.
    const echo = `keelson_echo_${randomBytes(8).toString("hex")}`
    const heard = yield* Effect.makeLatch(false)
    connection.client.once("notification", () => heard.unsafeOpen())
    yield* query(connection, `LISTEN ${echo}`)
    yield* run("rows", `NOTIFY ${echo}`, [])
    return Option.isSome(yield* Effect.timeoutOption(heard.await, echoWithin))
  })

/** Listens until the connection fails, stops answering, or turns out to be a standby's. */
const listenOn = (
  connection: Connection,
  origin: string,
  wake: Wake,
  hearing: Hearing
): Effect.Effect<never, unknown> =>
  Effect.gen(function* () {
    const lost = yield* Effect.makeLatch(false)
    connection.client.connection.once("end", () => lost.unsafeOpen())
    connection.client.on("notification", ({ payload = "" }) => {
      if (!payload.startsWith(origin)) wake(payload.slice(origin.length) || undefined)
    })
    yield* query(connection, `LISTEN ${channel}`)
    if (hearing.isOn) yield* hearing.changed.open
    const ping = Effect.raceAll([lost.await, hearing.changed.await, Effect.sleep(pingEvery)]).pipe(
      Effect.zipRight(hearing.changed.close),
      Effect.flatMap(() => query(connection, `SELECT ${isReadOnly}, ${showHearingSql(hearing.isOn)}`)),
      Effect.filterOrFail(
        ([row]) => row?.[0] !== true || connection.isReadOnlyByChoice,
        () => demoted()
      )
    )
    return yield* Effect.forever(
      Effect.zipRight(
        Effect.sync(() => wake()),
        Effect.repeatN(ping, pingsPerSweep - 1)
      )
    )
  })

/** The server's snapshot moves with every commit, so writers pay nothing and no commit is missed. */
const poll = (run: Run, wake: Wake): Effect.Effect<never> => {
  let seen: unknown
  return run("values", "SELECT txid_current_snapshot()::text", []).pipe(
    Effect.map(([row]) => {
      if (row?.[0] !== seen) wake()
      seen = row?.[0]
    }),
    Effect.ignore,
    Effect.zipRight(Effect.sleep(pollEvery)),
    Effect.forever
  )
}

export interface Listener extends Required<Pick<SignalTransport, "listen" | "setHearing">> {
  readonly reconnect: () => void
}

/** Hears other processes on a connection of its own, and polls for as long as it cannot. */
export const makeListener = (
  url: Redacted.Redacted,
  directUrl: Redacted.Redacted | undefined,
  run: Run,
  origin: string
): Listener => {
  let current: Connection | undefined
  let isDeaf: boolean | undefined
  let hasWarned = false
  const hearing: Hearing = { isOn: false, changed: Effect.unsafeMakeLatch(false) }

  const warnOnce = (text: string): Effect.Effect<void> =>
    Effect.suspend(() => {
      if (hasWarned) return Effect.void
      hasWarned = true
      return Effect.logWarning(`${text} Looking for other processes' work every 100 ms instead.`)
    })

  /** Ends only if a pooler drops notifications. */
  const listenOnce = (wake: Wake): Effect.Effect<void, unknown> =>
    Effect.gen(function* () {
      current = yield* connect(directUrl ?? url)
      if (current.backend?.isPooled) isDeaf ??= !(yield* hearsNotifications(current, run))
      if (!isDeaf) return yield* listenOn(current, origin, wake, hearing)
      yield* warnOnce(
        `${directUrl === undefined ? "DATABASE_URL" : "DATABASE_DIRECT_URL"} leads to a pooler that does not carry ` +
          "LISTEN. Set DATABASE_DIRECT_URL to the database itself."
      )
    }).pipe(Effect.scoped)

  const report = (error: unknown): Effect.Effect<void> =>
    directUrl !== undefined && current === undefined
      ? warnOnce(
          `Cannot connect to DATABASE_DIRECT_URL, ${maskUrl(Redacted.value(directUrl))}: ` +
            `${explainRefusal((error as Error).cause ?? error).replace(/\.$/, "")}.`
        )
      : Effect.logDebug("Reconnecting to PostgreSQL for notifications", error)

  const listen = (wake: Wake): Effect.Effect<never> =>
    Effect.gen(function* () {
      while (!isDeaf) {
        yield* Effect.catchAll(listenOnce(wake), (error) =>
          Effect.zipRight(report(error), Effect.timeoutOption(poll(run, wake), "250 millis"))
        )
      }
      return yield* poll(run, wake)
    })

  const setHearing = (isOn: boolean): void => {
    hearing.isOn = isOn
    hearing.changed.unsafeOpen()
  }

  return { listen, setHearing, reconnect: () => current?.close() }
}
