// Turns the results of a live query into frames: the first whole, and each later one as a patch to the one before.
import { stringify } from "../../base/json.js"
import { Frame } from "./frames.js"

type Rows = ReadonlyArray<unknown>

/** A result as JSON. All who subscribe to one query get the same array of rows, and so share this. */
interface Encoded {
  readonly rows: ReadonlyArray<string>
  /** The frame with all of them, for as long as clients keep asking for it. */
  whole?: WeakRef<Frame>
  /** The frames that lead here from earlier results. */
  readonly patches: WeakMap<Encoded, Frame | undefined>
}

const encodings = new WeakMap<Rows, Encoded>()

const encoded = (rows: Rows): Encoded => {
  const known = encodings.get(rows) ?? { rows: rows.map(stringify), patches: new WeakMap() }
  encodings.set(rows, known)
  return known
}

const listOf = (items: ReadonlyArray<string>): string => `[${items.join(",")}]`

/** Each item is a row, or `[start, count]` for a run of the earlier rows. A row is known by its JSON. */
const itemsOf = (before: ReadonlyArray<string>, after: ReadonlyArray<string>): ReadonlyArray<string> => {
  const places = new Map<string, number>()
  before.forEach((row, at) => void places.set(row, places.get(row) ?? at))
  const items: Array<string> = []
  for (let at = 0; at < after.length; ) {
    const row = after[at] ?? ""
    const start = places.get(row)
    let count = 1
    while (start !== undefined && at + count < after.length && before[start + count] === after[at + count]) count++
    items.push(start === undefined ? row : `[${start},${count}]`)
    at += count
  }
  return items
}

const wholeOf = (result: Encoded): Frame => {
  const frame = result.whole?.deref() ?? new Frame({ data: listOf(result.rows) })
  result.whole = new WeakRef(frame)
  return frame
}

/** Undefined when nothing that a client can see has changed. */
const frameBetween = ({ rows: before }: Encoded, result: Encoded): Frame | undefined => {
  const after = result.rows
  if (before.length === after.length && before.every((row, at) => row === after[at])) return undefined
  const patch = listOf(itemsOf(before, after))
  return patch.length < listOf(after).length ? new Frame({ event: "patch", data: patch }) : wholeOf(result)
}

/** Gives one client's frame for each result in turn. */
export class Differ {
  private sent: Encoded | undefined

  frameFor(rows: Rows): Frame | undefined {
    const [before, after] = [this.sent, encoded(rows)]
    this.sent = after
    if (before === undefined) return wholeOf(after)
    if (!after.patches.has(before)) after.patches.set(before, frameBetween(before, after))
    return after.patches.get(before)
  }

  /** The next frame is whole. */
  reset(): void {
    this.sent = undefined
  }
}
