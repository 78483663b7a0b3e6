// The parameters of a header, as in `form-data; name="a"`. Text here has one character a byte.

const parameter = (quoted: RegExp): RegExp =>
  new RegExp(`;[ \\t]*(?:([^\\s;="]+)[ \\t]*=[ \\t]*(?:"(${quoted.source})"[ \\t]*|([^ \\t;"][^;"]*))?)?(?=;|$)`, "y")

// Most clients write a quote in a value as \". Browsers write %22, and send a backslash as it is, even as the last one.
const escaped = parameter(/(?:[^"\\]|\\.)*/)
const literal = parameter(/[^"]*/)

/** `trimEnd` would also take the byte 0xA0, which ends some characters of UTF-8. */
const withoutPadding = (text: string): string => {
  let end = text.length
  while (text[end - 1] === " " || text[end - 1] === "\t") end--
  return text.slice(0, end)
}

const read = (header: string, pattern: RegExp): ReadonlyMap<string, string> | undefined => {
  const parameters = new Map<string, string>()
  pattern.lastIndex = `${header};`.indexOf(";")
  while (pattern.lastIndex < header.length) {
    const match = pattern.exec(header)
    if (match === null) return undefined
    const [, name, quoted, bare = ""] = match
    if (name === undefined) continue
    if (parameters.has(name.toLowerCase())) return undefined
    parameters.set(name.toLowerCase(), quoted?.replaceAll('\\"', '"') ?? withoutPadding(bare))
  }
  return parameters
}

/** Names are in lower case. Undefined when they cannot be read, or one is given twice. */
export const parseParameters = (header: string): ReadonlyMap<string, string> | undefined =>
  read(header, escaped) ?? read(header, literal)
