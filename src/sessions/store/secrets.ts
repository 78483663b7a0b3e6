import { createHash, randomBytes } from "node:crypto"

/** 256 random bits, fit for a cookie or a URL. */
export const newSecret = (): string => randomBytes(32).toString("base64url")

/** What is stored in a secret's place. A copy of the table opens nothing, and the time of a look-up tells nothing. */
export const idOf = (secret: string): string => createHash("sha256").update(secret).digest("base64url")

/** Secrets and ids have one shape. Text of any other is not worth a query. */
export const isWellFormed = (text: unknown): text is string => typeof text === "string" && /^[\w-]{43}$/.test(text)
