import { Data } from "effect"

export class RedisError extends Data.TaggedError("RedisError")<{
  readonly message: string
  /** The server cannot take the work now, but may later. False for a command that it will never take. */
  readonly outage: boolean
}> {}

/** A script's error has the code further on. */
export const isDemotion = ({ message }: Error): boolean => /\b(READONLY|MASTERDOWN)\b/.test(message)

export const isOutage = (error: Error): boolean =>
  error.name === "ReplyError"
    ? isDemotion(error) || /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|NOREPLICAS|MISCONF|OOM)\b/.test(error.message)
    : !(error instanceof TypeError || error instanceof RangeError)

/** Why a connection failed, and what to write instead where that is known. It never has the command's arguments. */
export const explain = (error: NodeJS.ErrnoException): string => {
  const reason = (error.message || error.code || String(error)).trim().replace(/\.$/, "")
  const facts = `${reason} ${error.code}`
  if (/ALTNAME/.test(facts)) return `${reason}. Write the host name that the certificate is for`
  if (/self.signed|unable to (verify|get)|CERT/.test(facts)) {
    return `${reason}. Set NODE_EXTRA_CA_CERTS to a file with your provider's CA certificate`
  }
  return /wrong version number/.test(facts) ? "the server does not speak TLS. Write redis:// for rediss://" : reason
}
