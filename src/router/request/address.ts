import { isIP } from "node:net"
import type { RouterSettings } from "../settings.js"

/** Drops the port that some proxies add, and the IPv6 form of an IPv4 address. */
const bare = (address: string): string =>
  /^[\d.]+$/.test(address)
    ? address
    : address
        .trim()
        .replace(/^\[(.*)\](:\d+)?$/, "$1")
        .replace(/^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(:\d+)?$/i, "$1")

/** Walks `X-Forwarded-For` from the right for as long as the address that reported it is a trusted proxy's. */
export const clientAddress = (
  peer: string,
  forwardedFor: string | undefined,
  trusts: RouterSettings["trusts"]
): string => {
  let address = bare(peer)
  const hops = forwardedFor?.split(",") ?? []
  while (hops.length > 0 && trusts(address, 0)) {
    const reported = bare(hops.pop() ?? "")
    if (isIP(reported) === 0) break
    address = reported
  }
  return address
}
