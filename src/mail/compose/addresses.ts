import { isEmailAddress } from "../../base/emailAddress.js"
import type { Mailbox } from "../message.js"

/** Text for a header. Without its line breaks it cannot start another. */
export const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]+/gu, " ").trim()

/** A person's or a file's name, which must not pass for an encoded word either. */
export const asName = (text: string): string => oneLine(text).replaceAll("=?", "= ?")

const partsOf = (text: string): { readonly name: string; readonly address: string } => {
  const open = text.lastIndexOf("<")
  if (open === -1 || !text.endsWith(">")) return { name: "", address: text }
  const name = text.slice(0, open).trim()
  return { name: /^"(.*)"$/s.exec(name)?.[1]?.replace(/\\(.)/g, "$1") ?? name, address: text.slice(open + 1, -1) }
}

/** Undefined unless it is exactly one address. Whatever the name holds, it stays a name. */
export const parseMailbox = (given: unknown): Mailbox | undefined => {
  const parts: { name?: unknown; address?: unknown } = typeof given === "string" ? partsOf(given.trim()) : (given ?? {})
  const { address } = parts
  const name = parts.name ?? ""
  return typeof name === "string" && typeof address === "string" && isEmailAddress(address.trim())
    ? { name: asName(name).slice(0, 200), address: address.trim() }
    : undefined
}

export const printMailbox = ({ name, address }: Mailbox): string => (name === "" ? address : `${name} <${address}>`)
