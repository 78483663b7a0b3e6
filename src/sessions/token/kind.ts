import type { Duration, Types } from "effect"
import { checkMillis, checkName, checkOptions } from "../../base/checks.js"
import { type ContentOptions, type Contents, contentsOf } from "../store/contents.js"

export interface Options<A, I> extends ContentOptions<A, I> {
  /** Default 1 hour. */
  readonly expiresIn?: Duration.DurationInput | undefined
}

const TokenData: unique symbol = Symbol("keelson/Token/Data")

/** A kind of token, whose data is an `A`. */
export interface Kind<in out A> {
  readonly name: string
  readonly [TokenData]: Types.Invariant<A>
  /** @internal */
  readonly lifetimeMillis: number
  /** @internal */
  readonly contents: Contents<A>
}

export const makeKind = <A, I>(name: string, options: Options<A, I>): Kind<A> => {
  const title = `Token "${checkName("A token's name", name)}"`
  checkOptions(title, options, ["data", "owner", "expiresIn"])
  return {
    name,
    [TokenData]: (data) => data,
    lifetimeMillis: checkMillis(`The expiresIn of ${title}`, options.expiresIn ?? "1 hour", 1),
    contents: contentsOf(title, options)
  }
}
