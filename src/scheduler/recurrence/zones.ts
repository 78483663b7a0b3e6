import { DateTime, Option } from "effect"
import type { Format } from "../../base/settings.js"

export const timeZone: Format<DateTime.TimeZone> = {
  allowed: 'a time zone such as "UTC", "Europe/Paris" or "+05:30"',
  parse: (name) => Option.getOrUndefined(DateTime.zoneFromString(name))
}

/** A function, because the first named zone loads the time zone data, which an app with no task need not pay for. */
export const utc = (): DateTime.TimeZone => DateTime.zoneUnsafeMakeNamed("UTC")

/** What a zone's clocks are ahead of UTC at a time, in milliseconds. */
export const offsetAt = (zone: DateTime.TimeZone, time: number): number =>
  DateTime.zonedOffset(DateTime.unsafeMakeZoned(time, { timeZone: zone }))

/** The first whole number in `(low, high]` that passes a test which `high` passes, and every number after it. */
export const bisect = (low: number, high: number, test: (value: number) => boolean): number => {
  if (high - low <= 1) return high
  const middle = Math.floor((low + high) / 2)
  return test(middle) ? bisect(low, middle, test) : bisect(middle, high, test)
}

const day = 86_400_000

/** The first time in `(from, to]` at which the clocks change. No zone changes them twice in a week. */
export const firstChange = (zone: DateTime.TimeZone, from: number, to: number): number | undefined => {
  const offset = offsetAt(zone, from)
  const changed = (time: number): boolean => offsetAt(zone, time) !== offset
  for (let low = from; low < to; low += 7 * day) {
    const high = Math.min(low + 7 * day, to)
    if (changed(high)) return bisect(low, high, changed)
  }
  return undefined
}

/** Whether the clocks have shown this time before, because they were put back. */
export const isRepeat = (zone: DateTime.TimeZone, time: number): boolean => {
  const before = offsetAt(zone, time - day)
  const putBack = before - offsetAt(zone, time)
  return putBack > 0 && offsetAt(zone, time - putBack) === before
}
