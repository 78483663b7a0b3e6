import { randomBytes } from "node:crypto"

/**
 * An id is a position in a log and a random stamp. The stamp tells it from the same position in another log, or in
 * this one before it was recreated or restored from a backup.
 */
export const formatId = (position: number, stamp: string): string => `${position}-${stamp}`

export const positionOf = (id: string): number | undefined =>
  /^\d{1,15}-[0-9a-f]+$/.test(id) ? Number.parseInt(id, 10) : undefined

export const newStamp = (): string => randomBytes(6).toString("hex")
