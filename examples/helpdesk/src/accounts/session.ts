import { Context, Effect, Schema } from "effect"
import { Middleware, Repo, Response, Session } from "keelson"
import { type Role, User } from "../models.js"

export const Login = Session.make({ data: Schema.Struct({ userId: Schema.Int }), owner: ({ userId }) => userId })

export class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, User>() {}

/** Provides `CurrentUser`, and sends anybody else to sign in. */
export const signedIn = Middleware.session(CurrentUser, Login, ({ userId }) => Repo.find(User, userId), {
  redirect: "/login"
})

/** After `signedIn`, for routes that need one of these roles. */
export const only = (...roles: ReadonlyArray<Role>) =>
  Middleware.make((_, next) =>
    Effect.flatMap(CurrentUser, ({ role }) =>
      roles.includes(role) ? next : Effect.succeed(Response.error(403, "Your role does not allow this."))
    )
  )
