import { Cron, DateTime, Effect, Either, Option } from "effect"
import type { Position, Recurrence } from "./recurrence.js"
import { bisect, firstChange, isRepeat, offsetAt, utc } from "./zones.js"

const macros: ReadonlyMap<string, string> = new Map([
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
  ["@monthly", "0 0 1 * *"],
  ["@weekly", "0 0 * * 0"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@hourly", "0 * * * *"]
])

const longNames =
  /\b(january|february|march|april|june|july|august|september|october|november|december|(sun|mon|tues|wednes|thurs|fri|satur)day)\b/g

/** The fields as `Cron` reads them: it knows no macros, no long names, and no range that ends on "sun". */
const fieldsOf = (expression: string): ReadonlyArray<string> => {
  const text = expression.trim().toLowerCase()
  return (macros.get(text) ?? text)
    .replace(longNames, (name) => name.slice(0, 3))
    .replace(/(?<!sun|0)-sun/g, "-7")
    .split(/\s+/)
}

const parse = (task: string, expression: string): Cron.Cron => {
  const refuse = (reason: string): never => {
    throw new RangeError(`The cron expression ${JSON.stringify(expression)} of task ${task} ${reason}`)
  }
  const fields = typeof expression === "string" ? fieldsOf(expression) : []
  if (fields.length !== 5 && fields.length !== 6) {
    refuse(`is not valid. Use five fields (minute, hour, day, month, weekday), or ${[...macros.keys()].join(", ")}.`)
  }
  const cron = Either.getOrElse(Cron.parse(fields.join(" "), utc()), ({ input, message }) =>
    refuse(`has the bad field ${JSON.stringify(input)}. ${message}.`)
  )
  return Option.isSome(Option.liftThrowable(Cron.next)(cron, 0))
    ? cron
    : refuse("names a date that never comes. Check its day against its month.")
}

/**
 * Gives the first slot after a time. `Cron` only does the calendar, on clock readings taken as UTC, because in a zone
 * of its own it passes over the hour that repeats.
 *
 * An expression for times of day has each of them once: at its first showing, or as the clocks jump over it. One for
 * a rhythm (every hour, or minutes that begin with `*`) follows whatever the clocks show, and so keeps real time.
 */
const slotsOf = (cron: Cron.Cron, isRhythm: boolean, zone: DateTime.TimeZone): ((after: number) => number) => {
  const search = (after: number, from: number): number => {
    const offset = offsetAt(zone, from)
    const reading = Cron.next(cron, after + offset).getTime()
    const slot = reading - offset
    const change = firstChange(zone, from, slot)
    if (change === undefined) return !isRhythm && isRepeat(zone, slot) ? search(slot, slot) : slot
    return !isRhythm && reading < change + offsetAt(zone, change) ? change : search(change - 1, change)
  }
  return (after) => search(after, after)
}

const minute = 60_000

/** Throws on an expression that is bad, or that never matches. */
export const cronRecurrence = (task: string, expression: string, zone: DateTime.TimeZone): Recurrence => {
  const cron = parse(task, expression)
  const fields = fieldsOf(expression)
  const next = slotsOf(cron, cron.hours.size % 24 === 0 || fields.at(-5)?.startsWith("*") === true, zone)
  const at = (nextAt: number): Position => ({ nextAt, anchor: 0, steps: 0 })
  const timeZone = DateTime.zoneToString(zone)
  return {
    description: expression.trim(),
    timeZone,
    signature: `${fields.join(" ")} ${timeZone}`,
    // A system crontab calls some way into the minute that it means.
    start: (now, taken) => Effect.sync(() => at(next(Math.max(Math.floor(now / minute) * minute - 1, taken)))),
    advance: ({ nextAt }, now) =>
      Effect.sync(() => {
        const slot = next(nextAt) > now ? nextAt : bisect(nextAt, now, (time) => next(time) > now)
        return [slot, at(next(slot))]
      })
  }
}
