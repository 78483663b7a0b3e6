import type { Duration, Types } from "effect"
import { checkMillis, checkOptions, refuse } from "../../base/checks.js"
import { type ContentOptions, type Contents, contentsOf } from "../store/contents.js"

export interface Options<A, I> extends ContentOptions<A, I> {
  /** Names the cookie, and keeps this kind apart from others. Default "session". */
  readonly name?: string | undefined
  /** A session ends after this long without a request. Default 14 days. */
  readonly idleTimeout?: Duration.DurationInput | undefined
  /** A session ends this long after it started, however much it is used. Default 30 days. */
  readonly expiresIn?: Duration.DurationInput | undefined
}

const SessionData: unique symbol = Symbol("keelson/Session/Data")

/** A kind of session, whose data is an `A`. */
export interface Kind<in out A> {
  readonly name: string
  readonly [SessionData]: Types.Invariant<A>
  /** @internal */
  readonly idleMillis: number
  /** @internal */
  readonly lifetimeMillis: number
  /** @internal */
  readonly contents: Contents<A>
}

export const makeKind = <A, I>(options: Options<A, I>): Kind<A> => {
  const { name = "session", idleTimeout = "14 days", expiresIn = "30 days" } = options
  if (!/^[a-z][\w.-]{0,63}$/i.test(name))
    refuse("A session's name", name, "a letter and then up to 63 letters, digits, dots, dashes or underscores")
  const title = `Session "${name}"`
  checkOptions(title, options, ["data", "owner", "name", "idleTimeout", "expiresIn"])
  return {
    name,
    [SessionData]: (data) => data,
    idleMillis: checkMillis(`The idleTimeout of ${title}`, idleTimeout, 1),
    lifetimeMillis: checkMillis(`The expiresIn of ${title}`, expiresIn, 1),
    contents: contentsOf(title, options)
  }
}

export interface Policy {
  readonly name: string
  readonly idleMillis: number
  readonly lifetimeMillis: number
}

export interface Times {
  readonly started_at: number
  readonly seen_at: number
  readonly expires_at: number
}

export const expiryAfter = (policy: Policy, startedAt: number, seenAt: number): number =>
  Math.min(startedAt + policy.lifetimeMillis, seenAt + policy.idleMillis)

/** A limit that a deploy has shortened holds for the sessions that exist already. */
export const expiryOf = (policy: Policy, row: Times): number =>
  Math.min(row.expires_at, expiryAfter(policy, row.started_at, row.seen_at))

/** A request is recorded only if none has been for this long, which makes writes rare. */
export const renewalMillis = (policy: Policy): number => Math.min(policy.idleMillis / 10, 300_000)
