import { createHash } from "node:crypto"

/** PostgreSQL silently cuts a longer name short. */
const maxNameBytes = 63

export const checkIdentifier = (name: string): string => {
  if (typeof name !== "string" || name === "" || name.includes("\0") || Buffer.byteLength(name) > maxNameBytes) {
    throw new Error(
      `Cannot use ${JSON.stringify(name)} as a name in the database. Use 1 to ${maxNameBytes} bytes of text.`
    )
  }
  return name
}

export const checkColumns = (columns: ReadonlyArray<string>): ReadonlyArray<string> => {
  if (!Array.isArray(columns) || columns.length === 0 || new Set(columns).size < columns.length) {
    throw new Error(`Cannot use ${JSON.stringify(columns)} as columns. Give an array of one or more different names.`)
  }
  return columns.map(checkIdentifier)
}

/** Fits a generated name into the limit. A hash of the whole keeps long names apart. */
export const shortenName = (name: string): string => {
  if (Buffer.byteLength(name) <= maxNameBytes) return name
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 8)
  const head = [...name]
  while (Buffer.byteLength(head.join("")) > maxNameBytes - hash.length - 1) head.pop()
  return `${head.join("")}_${hash}`
}
