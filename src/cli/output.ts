import { Effect } from "effect"

export const print = (text: string): Effect.Effect<void> => Effect.sync(() => void process.stdout.write(`${text}\n`))

/** A user's text must not steer the terminal, or pass for another line. */
export const oneLine = (value: string | number): string => String(value).replace(/[\p{Cc}\u2028-\u202e]+/gu, " ")

export const printTable = (
  headings: ReadonlyArray<string>,
  rows: ReadonlyArray<ReadonlyArray<string | number>>,
  whenEmpty: string
): Effect.Effect<void> => {
  if (rows.length === 0) return print(whenEmpty)
  const lines = [headings, ...rows].map((row) => row.map(oneLine))
  const widths = headings.map((_, column) => lines.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0))
  const format = (row: ReadonlyArray<string>): string =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd()
  return print(lines.map(format).join("\n"))
}

export const timeOf = (date: Date): string => date.toISOString().replace(/\.\d+/, "")

/** For progress and warnings, which are no part of a command's output. */
export const printAside = (text: string): Effect.Effect<void> =>
  Effect.sync(() => void process.stderr.write(`${oneLine(text)}\n`))

/** `counted(1200, "row")` is `1,200 rows`. */
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`
