export const isPattern = (name: string): boolean => /[*?]/.test(name)

/**
 * Matches by code point. Unlike a regular expression it goes back only to the last `*`, so no pattern and name take
 * more steps than the product of their lengths.
 */
export const matches = (pattern: ReadonlyArray<string>, name: ReadonlyArray<string>): boolean => {
  let p = 0
  let star = -1
  let resume = 0
  for (let n = 0; n < name.length; ) {
    if (pattern[p] === "*") {
      star = p++
      resume = n
    } else if (pattern[p] === "?" || pattern[p] === name[n]) {
      p++
      n++
    } else if (star === -1) {
      return false
    } else {
      p = star + 1
      n = ++resume
    }
  }
  while (pattern[p] === "*") p++
  return p === pattern.length
}
