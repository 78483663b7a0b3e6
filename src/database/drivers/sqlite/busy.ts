import { Cause, Duration, Effect, Schedule } from "effect"
import { retryInRealTime } from "../../../base/retry.js"
import type { Run } from "../../driver.js"
import { unavailable } from "../../errors.js"
import type { Connection } from "./connection.js"
import { isBusy } from "./errors.js"

/** Runs statements, and tries one again while another process holds the lock. A busy statement has done nothing. */
export const waitingForLocks = (connection: Connection, waitMillis: number): Run => {
  // The waits are random and grow from 1 to 11 ms, so that processes neither keep step nor starve each other.
  const whileBusy = Schedule.elapsed.pipe(
    Schedule.whileOutput((waited) => Duration.toMillis(waited) <= waitMillis),
    Schedule.addDelay((waited) => 1 + Math.random() * Math.min(Duration.toMillis(waited) / 20, 10)),
    Schedule.whileInput(isBusy)
  )
  const tooLong = `Waited ${waitMillis} ms for another process to finish writing (DATABASE_WAIT_TIMEOUT).`
  return (mode, text, params) => {
    const first = connection.run(mode, text, params)
    if (first._tag === "Success" || !Cause.isFailType(first.cause) || !isBusy(first.cause.error)) return first
    const again = Effect.suspend(() => connection.run(mode, text, params))
    return Effect.catchIf(retryInRealTime(again, whileBusy), isBusy, (error) => unavailable(tooLong, error.cause))
  }
}
