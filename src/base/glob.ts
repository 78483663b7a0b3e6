/** One step of a pattern: a character, any one character, any text, or a named run of characters other than a dot. */
type Token = string | typeof anyCharacter | typeof anyText | { readonly name: string }

const anyCharacter = 0
const anyText = 1

export interface Glob {
  /** The text before the first wildcard, which every match starts with. */
  readonly prefix: string
  readonly hasWildcards: boolean
  /** What each `{name}` matched, or undefined if the text does not match. */
  readonly match: (text: string) => Record<string, string> | undefined
}

/** Row `t` tells for each position whether the tokens from `t` on match the characters from there on. */
const matchTable = (tokens: ReadonlyArray<Token>, characters: ReadonlyArray<string>): Uint8Array => {
  const width = characters.length + 1
  const table = new Uint8Array((tokens.length + 1) * width)
  table[table.length - 1] = 1
  for (let t = tokens.length - 1; t >= 0; t--) {
    const token = tokens[t]
    for (let c = characters.length, at = t * width + c; c >= 0; c--, at--) {
      const hasCharacter = c < characters.length
      const thenNext = hasCharacter && table[at + width + 1] === 1
      const thenSame = hasCharacter && table[at + 1] === 1
      if (token === anyText) table[at] = Number(thenSame || table[at + width] === 1)
      else if (typeof token === "object") table[at] = Number(characters[c] !== "." && (thenSame || thenNext))
      else table[at] = Number(thenNext && (token === anyCharacter || token === characters[c]))
    }
  }
  return table
}

/** A wildcard takes as much as it can, as in a regular expression. */
const matchTokens = (tokens: ReadonlyArray<Token>, text: string): Record<string, string> | undefined => {
  const characters = [...text]
  const table = matchTable(tokens, characters)
  if (table[0] !== 1) return undefined
  const params: Array<readonly [string, string]> = []
  let c = 0
  for (const [t, token] of tokens.entries()) {
    const start = c
    if (token !== anyText) c++
    const repeats = token === anyText || typeof token === "object"
    const goesOnAt = (position: number): boolean => table[t * (characters.length + 1) + position] === 1
    while (repeats && c < characters.length && goesOnAt(token === anyText ? c + 1 : c)) c++
    if (typeof token === "object") params.push([token.name, characters.slice(start, c).join("")])
  }
  return Object.fromEntries(params)
}

/**
 * In a pattern `*` is any text and `?` one code point. With `params`, `{name}` is one or more characters other than a
 * dot. Unlike a regular expression, no match takes more steps than the product of the two lengths.
 */
export const compileGlob = (pattern: string, options: { readonly params?: boolean } = {}): Glob => {
  const parts = pattern.split(options.params ? /(\{[A-Za-z_]\w*\}|\*+|\?)/ : /(\*+|\?)/)
  const tokens = parts.flatMap((part, index): Array<Token> => {
    if (index % 2 === 0) return [...part]
    return [part === "?" ? anyCharacter : part.startsWith("*") ? anyText : { name: part.slice(1, -1) }]
  })
  const prefix = parts[0] ?? ""
  const suffix = parts.at(-1) ?? ""
  return {
    prefix,
    hasWildcards: parts.length > 1,
    match: (text) => (text.startsWith(prefix) && text.endsWith(suffix) ? matchTokens(tokens, text) : undefined)
  }
}
