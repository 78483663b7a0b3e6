const atom = /[\p{L}\p{M}\p{N}!#$%&'*+/=?^_`{|}~-]+/u.source
const label = /[\p{L}\p{N}][\p{L}\p{M}\p{N}_-]*/u.source
const pattern = new RegExp(`^${atom}(\\.${atom})*@${label}(\\.${label})*$`, "u")

/**
 * Whether mail can be sent to this one address. A mail program may decode `=?…?=` inside an address, and so deliver to
 * another one than was checked.
 */
export const isEmailAddress = (text: string): boolean =>
  text.length <= 254 && pattern.test(text) && !text.includes("=?")
