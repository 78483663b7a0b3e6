import { Context, Effect, Option, Schema } from "effect"
import { App, Jwt, Middleware, Repo } from "keelson"
import { Refused } from "./errors.js"
import { User } from "./models.js"

export const tokens = Jwt.make({
  claims: Schema.Struct({ sub: Schema.NumberFromString }),
  key: App.secret("tokens"),
  expiresIn: "30 days"
})

/** Whoever is signed in. A handler that uses it compiles only beneath `signedIn`. */
export class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, User>() {}

/** The id of whoever is reading, if they are signed in. */
export class Reader extends Context.Tag("Reader")<Reader, Option.Option<number>>() {}

export const signedIn = Middleware.jwt(CurrentUser, tokens, ({ sub }) => Effect.flatten(Repo.find(User, sub)), {
  scheme: "Token"
})

export const anyone = Middleware.jwt(Reader, tokens, ({ sub }) => Effect.succeedSome(sub), {
  scheme: "Token",
  anonymous: Option.none()
})

/** Passes on a row of the current user's own, and refuses anyone else's. */
export const ownedOnly =
  (subject: string) =>
  <Row extends { readonly userId: number }>(row: Row): Effect.Effect<Row, Refused, CurrentUser> =>
    Effect.flatMap(CurrentUser, ({ id }) =>
      row.userId === id ? Effect.succeed(row) : new Refused({ httpStatus: 403, subject, message: "forbidden" })
    )
