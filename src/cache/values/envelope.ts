import { parseJson } from "../../base/storedJson.js"

/** What `remember` notes beside a value. */
export interface Notes {
  /** When the value needs a refresh, on `Clock`. */
  readonly staleAt?: number
  /** Who is loading the value. */
  readonly loader?: string
  /** When others may take that load over, in real time. */
  readonly leaseEnd?: number
}

export interface Envelope extends Notes {
  /** Empty in a reservation. */
  readonly json: string
}

/** The stored form of a value is its JSON text, after `!`, the notes and a line break if it has notes. */
export const seal = ({ json, ...notes }: Envelope): string => `!${JSON.stringify(notes)}\n${json}`

export const unseal = (stored: string): Envelope => {
  if (!stored.startsWith("!")) return { json: stored }
  const end = stored.indexOf("\n")
  return { ...(parseJson(stored.slice(1, end)) as Notes | undefined), json: stored.slice(end + 1) }
}
