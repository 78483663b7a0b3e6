import type { Queue } from "../../queue/index.js"

export const number = (value: number): string => value.toLocaleString("en-US")

export const counted = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? "" : "s"}`

export const capital = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1)

export const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length)}…` : text

const units = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000]
] as const

/** In its two largest units, such as "3h 20m". */
export const span = (millis: number): string => {
  const first = units.findIndex(([, size]) => millis >= size)
  if (first === -1) return `${Math.round(millis)}ms`
  return units
    .map(([name, size], index) => `${Math.floor((millis % (units[index - 1]?.[1] ?? Infinity)) / size)}${name}`)
    .slice(first, first + 2)
    .filter((part) => !part.startsWith("0"))
    .join(" ")
}

export const relative = (time: Date, now: number): string => {
  const ahead = time.getTime() - now
  const length = Math.abs(ahead)
  if (length < 1000) return "now"
  // Without the seconds of longer spans, most of the page stands still between updates.
  const text = span(length < 60_000 ? length : length - (length % 60_000))
  return ahead > 0 ? `in ${text}` : `${text} ago`
}

export const utc = (time: Date): string =>
  time
    .toISOString()
    .replace("T", " ")
    .replace(/\.\d+Z/, " UTC")

export const total = (counts: ReadonlyArray<Queue.Counts>, state: Queue.State): number =>
  counts.reduce((sum, queue) => sum + queue[state], 0)

/** With a plus where the queue stopped counting. */
export const depth = (counts: ReadonlyArray<Queue.Counts>, state: Queue.State): string =>
  number(total(counts, state)) + (counts.some((queue) => queue.capped.includes(state)) ? "+" : "")
