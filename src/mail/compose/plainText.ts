// The text part of a mail that was given only as HTML. It keeps the paragraphs, and the address of every link.

const named: Readonly<Record<string, string>> = {
  amp: "&",
  lt: "<",
  gt: ">",
  quot: '"',
  apos: "'",
  nbsp: "\u00a0",
  ndash: "–",
  mdash: "—",
  hellip: "…",
  lsquo: "‘",
  rsquo: "’",
  ldquo: "“",
  rdquo: "”",
  middot: "·",
  copy: "©",
  euro: "€"
}

const decode = (text: string): string =>
  text.replace(/&(?:#(\d{1,7}|x[\da-f]{1,6})|([a-z]{2,6}));/gi, (whole, number?: string, name = "") => {
    if (number === undefined) return Object.hasOwn(named, name) ? (named[name] ?? whole) : whole
    return Number(`0${number}`) <= 0x10ffff ? String.fromCodePoint(Number(`0${number}`)) : whole
  })

const attribute = (tag: string, name: "href" | "alt"): string => {
  const [, double, single, bare] =
    new RegExp(`\\s${name}\\s*=\\s*(?:"([^"]*)"|'([^']*)'|([^\\s>]+))`, "i").exec(tag) ?? []
  return decode(double ?? single ?? bare ?? "")
}

/** A comment, a declaration, a tag with its slash and name, or text. */
const pieces = /<!--.*?(?:-->|$)|<![^<>]*>|<(\/?)([a-z][a-z\d]*)(?:[\s/](?:"[^"<]*"|'[^'<]*'|[^<>"'])*)?>|[^<]+|</gis

const unseen = new Set(["title", "style", "script", "template"])
const paragraphs = new Set("p h1 h2 h3 h4 h5 h6 ul ol dl table blockquote pre hr".split(" "))
const lines = new Set("div li tr dt dd section article header footer".split(" "))

export const plainTextOf = (html: string): string => {
  const parts: Array<string> = []
  let gap = ""
  let skipping: string | undefined
  let preformatted = false
  let link: { readonly href: string; readonly start: number } | undefined

  /** Of the gaps that meet between two words, the widest is kept. */
  const separate = (by: "" | " " | "\n" | "\n\n"): void => {
    if (by.length > gap.length || (by === "\n" && gap === " ")) gap = by
  }
  const write = (text: string): void => {
    if (text === "") return
    parts.push(parts.length === 0 ? text : gap + text)
    gap = ""
  }
  const writeWords = (text: string): void =>
    text.split(/[ \t\r\n]+/).forEach((word, index) => {
      if (index > 0) separate(" ")
      write(decode(word))
    })
  const endLink = (): void => {
    const label = parts.slice(link?.start ?? parts.length).join("")
    if (link !== undefined && /^[a-z]+:/i.test(link.href) && link.href.replace(/^mailto:/, "") !== label.trim()) {
      separate(" ")
      // Spaces keep punctuation from being taken for part of the address.
      write(`( ${link.href} )`)
    }
    link = undefined
  }

  for (const [piece, slash, tag] of html.matchAll(pieces)) {
    const name = tag?.toLowerCase()
    if (skipping !== undefined) skipping = slash && name === skipping ? undefined : skipping
    else if (piece.startsWith("<!")) continue
    else if (name === undefined) preformatted ? write(decode(piece)) : writeWords(piece)
    else if (unseen.has(name) && !slash) skipping = name
    else if (name === "a" && slash) endLink()
    else if (name === "a") link = { href: attribute(piece, "href"), start: parts.length }
    else if (name === "img") write(attribute(piece, "alt"))
    else if (name === "br") separate(gap === "\n" ? "\n\n" : "\n")
    else separate(paragraphs.has(name) ? "\n\n" : lines.has(name) ? "\n" : /^t[dh]$/.test(name) ? " " : "")
    if (name === "pre") preformatted = !slash
    if (name === "li" && !slash && skipping === undefined) {
      write("-")
      separate(" ")
    }
  }
  return parts.join("")
}
