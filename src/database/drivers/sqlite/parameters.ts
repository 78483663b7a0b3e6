/** A statement with `?` for its parameters, which is what SQLite binds quickest. */
export interface Positional {
  readonly text: string
  /** For each `?`, the index of its value. Undefined when the statement had no numbered parameter. */
  readonly order: ReadonlyArray<number> | undefined
}

const quotedOrParameter = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[\s\S]*?\*\/|(?<![\w$])\$(\d+)\b/g

/** Rewrites `$1`, `$2`…, except in strings, quoted names and comments. */
export const toPositional = (numbered: string): Positional => {
  if (!numbered.includes("$")) return { text: numbered, order: undefined }
  const order: Array<number> = []
  const text = numbered.replace(quotedOrParameter, (found, position: string | undefined) => {
    if (position === undefined) return found
    order.push(Number(position) - 1)
    return "?"
  })
  return { text, order: order.length === 0 ? undefined : order }
}
