import { DateTime } from "effect"
import { checkInteger, maxInteger, refuse } from "../base/checks.js"

export const checkPriority = (what: string, value: number): number => checkInteger(what, value, -maxInteger)

/** A queue's name has no commas or spaces, because settings and the command line list queues with those. */
export const isQueueName = (value: string): boolean => /^[^\p{Cc}\p{Cs}\s,]{1,100}$/u.test(value)

export const checkQueue = (what: string, value: string): string =>
  typeof value === "string" && isQueueName(value)
    ? value
    : refuse(what, value, "1 to 100 printable characters, without spaces or commas")

export const checkQueues = (queues: ReadonlyArray<string> | undefined): ReadonlyArray<string> | undefined => {
  if (queues?.length === 0) throw new RangeError("The list of queues is empty. Leave it out to work on all of them.")
  return queues && [...new Set(queues)].map((queue) => checkQueue("A queue's name", queue))
}

/** Gives the time in milliseconds since 1970. */
export const checkTime = (what: string, time: Date | DateTime.DateTime): number => {
  const millis = time instanceof Date ? time.getTime() : DateTime.toEpochMillis(time)
  if (Number.isNaN(millis)) throw new RangeError(`${what} is an invalid date.`)
  return millis
}
