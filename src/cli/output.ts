import { Effect } from "effect"

export const print = (text: string): Effect.Effect<void> => Effect.sync(() => void process.stdout.write(`${text}\n`))

/** A cell may hold a user's text, which must not steer the terminal or pass for another row. */
const cellOf = (value: string | number): string => String(value).replace(/[\p{Cc}\u2028-\u202e]+/gu, " ")

export const printTable = (
  headings: ReadonlyArray<string>,
  rows: ReadonlyArray<ReadonlyArray<string | number>>,
  whenEmpty: string
): Effect.Effect<void> => {
  if (rows.length === 0) return print(whenEmpty)
  const lines = [headings, ...rows].map((row) => row.map(cellOf))
  const widths = headings.map((_, column) => lines.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0))
  const format = (row: ReadonlyArray<string>): string =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd()
  return print(lines.map(format).join("\n"))
}

export const timeOf = (date: Date): string => date.toISOString().replace(/\.\d+/, "")
