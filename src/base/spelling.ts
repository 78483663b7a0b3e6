/** The number of letters to add, remove, replace or swap with a neighbour, to turn one word into the other. */
const distance = (a: string, b: string): number => {
  let older: Array<number> = []
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 1; i <= a.length; i++) {
    const row = [i]
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? (older[j - 2] ?? Infinity) + 1 : Infinity
      const replaced = (previous[j - 1] ?? 0) + (a[i - 1] === b[j - 1] ? 0 : 1)
      row.push(Math.min((previous[j] ?? 0) + 1, (row[j - 1] ?? 0) + 1, replaced, swapped))
    }
    older = previous
    previous = row
  }
  return previous[b.length] ?? 0
}

/** The known word that `word` is most likely a mistyping of, if any is close enough. Case is ignored. */
export const nearest = (word: string, known: Iterable<string>): string | undefined => {
  let best: string | undefined
  let limit = word.length > 7 ? 2 : 1
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) > limit) continue
    const edits = distance(word.toLowerCase(), candidate.toLowerCase())
    if (edits > limit) continue
    best = candidate
    limit = edits - 1
  }
  return best
}
