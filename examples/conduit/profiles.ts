import { Effect, Option, Schema } from "effect"
import { Repo, Route } from "keelson"
import { anyone, CurrentUser, Reader, signedIn } from "./auth.js"
import { followers, User } from "./models.js"

export const Profile = Schema.Struct({
  ...User.schema.pick("username", "bio", "image").fields,
  following: Schema.Boolean
}).annotations({ identifier: "Profile" })

/** Adds `following` to a query of users: `users.withExists(followedBy(reader))`. */
export const followedBy = (reader: Option.Option<number>) => ({
  following: followers.whereIn("id", Option.toArray(reader))
})

const named = (username: string) => User.query.where("username", username)

const show = Effect.fn(function* (username: string) {
  return { profile: yield* Repo.firstOrFail(named(username).withExists(followedBy(yield* Reader))) }
})

const follow = Effect.fn(function* (username: string, following: boolean) {
  const user = yield* Repo.firstOrFail(named(username))
  const me = yield* CurrentUser
  yield* following ? Repo.attach(followers, user, [me]) : Repo.detach(followers, user, [me])
  return { profile: { ...user, following } }
})

const response = { profile: Profile }

export const profileRoutes = Route.group("/profiles", { tags: ["Profiles"] }, [
  Route.get("/{username}", { response, middleware: [anyone] }, ({ params }) => show(params.username)),
  Route.group("", { middleware: [signedIn] }, [
    Route.post("/{username}/follow", { response }, ({ params }) => follow(params.username, true)),
    Route.delete("/{username}/follow", { response }, ({ params }) => follow(params.username, false))
  ])
])
