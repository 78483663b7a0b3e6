import { Context, Effect, Option, Schema } from "effect"
import { Middleware, Repo, Session } from "keelson"
import { User } from "../models/User.js"
import { goTo } from "../views/layout.js"

export const Login = Session.make({ data: Schema.Struct({ userId: Schema.Int }), owner: ({ userId }) => userId })

export class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, User>() {}

/** Provides `CurrentUser`, and sends anybody else to sign in. */
export const signedIn = Middleware.session(CurrentUser, Login, ({ userId }) => Repo.find(User, userId), {
  redirect: "/login"
})

/** For routes that need a confirmed address: `{ middleware: [signedIn, verified] }`. */
export const verified = Middleware.make((_, next) =>
  Effect.flatMap(CurrentUser, (user) =>
    user.verifiedAt === null ? Effect.succeed(goTo("/account", "Confirm your address first.", "error")) : next
  )
)

export class Visitor extends Context.Tag("Visitor")<Visitor, Option.Option<User>>() {}

/** Provides `Visitor`, for pages that are open to all. */
export const anyone = Middleware.session(Visitor, Login, ({ userId }) => Repo.find(User, userId), {
  anonymous: Option.none()
})

/** After `anyone`, for pages that are of no use once signed in. */
export const guestsOnly = Middleware.make((_, next) =>
  Effect.flatMap(Visitor, (user) => (Option.isSome(user) ? Effect.succeed(goTo("/account")) : next))
)
