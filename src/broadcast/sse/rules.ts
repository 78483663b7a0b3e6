import { Effect, Option } from "effect"
import type { Request } from "../../router/Request.js"
import { HttpError } from "../../router/Response.js"
import { type Channels, channelNames } from "../messages.js"
import { compilePattern, type Params } from "../patterns.js"

/** Says who may listen to the channels that match a pattern. */
export interface ChannelRule<out E = never, out R = never> {
  /** None when the rule is not about this channel. */
  readonly allows: (channel: string, request: Request) => Option.Option<Effect.Effect<boolean, E, R>>
}

/** A client's request to listen to a private channel. */
export interface Attempt<P extends string> {
  readonly channel: string
  readonly params: Params<P>
  readonly request: Request
  /** `?token=`, for clients that can send neither a header nor a cookie. */
  readonly token: Option.Option<string>
}

export const queryText = (request: Request, name: string): Option.Option<string> => {
  const value = request.query[name]
  return typeof value === "string" && value !== "" ? Option.some(value) : Option.none()
}

/** Channels open to those for whom `authorize` gives true. Its failure is the route's. */
export const privateChannel = <const P extends string, E = never, R = never>(
  pattern: P,
  authorize: (attempt: Attempt<P>) => boolean | Effect.Effect<boolean, E, R>
): ChannelRule<E, R> => {
  const { match } = compilePattern(pattern)
  return {
    allows: (channel, request) =>
      Option.map(Option.fromNullable(match(channel)), (params) =>
        Effect.suspend(() => {
          const verdict = authorize({ channel, params, request, token: queryText(request, "token") })
          return Effect.isEffect(verdict) ? verdict : Effect.succeed(verdict)
        })
      )
  }
}

/** Channels open to anybody. */
export const publicChannel = (pattern: string): ChannelRule => privateChannel(pattern, () => true)

const maxChannels = 100

const refuse = (httpStatus: number, message: string): HttpError => new HttpError({ httpStatus, message })

/** Gives the distinct names, once each has a rule and every rule that matches it agrees. */
export const admit = <E, R>(
  channels: Channels | undefined,
  rules: ReadonlyArray<ChannelRule<E, R>> | undefined,
  request: Request
): Effect.Effect<ReadonlyArray<string>, HttpError | E, R> =>
  Effect.gen(function* () {
    const names = yield* Effect.mapError(channelNames(channels ?? []), ({ message }) => refuse(400, message))
    if (names.length === 0 || names.length > maxChannels) {
      return yield* refuse(400, `The request names ${names.length} channels. Name 1 to ${maxChannels}.`)
    }
    if (rules === undefined) return names
    for (const name of names) {
      const verdicts = rules.flatMap((rule) => Option.toArray(rule.allows(name, request)))
      let allowed = verdicts.length > 0
      // Only true allows: an untyped caller's promise or row must not.
      for (const verdict of verdicts) allowed &&= (yield* verdict) === true
      // The same answer for both, so that it does not tell which channels exist.
      if (!allowed) return yield* refuse(403, `You may not listen to the channel ${JSON.stringify(name)}.`)
    }
    return names
  })
