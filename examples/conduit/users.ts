import { Effect, Option, Schema } from "effect"
import { Jwt, Middleware, Repo, Route } from "keelson"
import { CurrentUser, signedIn, tokens } from "./auth.js"
import { Refused } from "./errors.js"
import { Email, Password, TextOrNull, text } from "./fields.js"
import { User } from "./models.js"
import { checkPassword, hashPassword } from "./passwords.js"

const Login = Schema.Struct({ email: text(255), password: text(1024) })
const NewUser = Schema.Struct({ username: text(100), email: Email, password: Password })
const UserChanges = Schema.partial(Schema.Struct({ ...NewUser.fields, bio: TextOrNull, image: TextOrNull }))

const response = {
  user: Schema.Struct({ ...User.schema.pick("email", "username", "bio", "image").fields, token: Schema.String })
}

const withToken = (user: User) =>
  Effect.map(Jwt.sign(tokens, { sub: user.id }), (token) => ({ user: { ...user, token } }))

const register = Effect.fn(function* ({ password, ...fields }: typeof NewUser.Type) {
  return yield* Repo.create(User, { ...fields, passwordHash: yield* hashPassword(password) })
}, Effect.flatMap(withToken))

const logIn = Effect.fn(function* ({ email, password }: typeof Login.Type) {
  const user = Option.getOrUndefined(yield* Repo.first(User.query.where("email", email)))
  if ((yield* checkPassword(password, user?.passwordHash)) && user) return user
  return yield* new Refused({ httpStatus: 401, subject: "credentials", message: "invalid" })
}, Effect.flatMap(withToken))

const update = Effect.fn(function* ({ password, ...changes }: typeof UserChanges.Type) {
  const passwordHash = password === undefined ? undefined : yield* hashPassword(password)
  return yield* Repo.update(User, yield* CurrentUser, { ...changes, passwordHash })
}, Effect.flatMap(withToken))

/** Ten wrong passwords a minute, for one account from one address. */
const failedLogins = Middleware.rateLimit({
  name: "logins",
  limit: 10,
  key: (request) => Effect.map(request.input("user.email"), (email) => JSON.stringify([request.ip, email])),
  counts: ({ status }) => status === 401
})

export const userRoutes = Route.group("", { tags: ["Users"] }, [
  Route.post("/users", { body: { user: NewUser }, response, status: 201 }, ({ body }) => register(body.user)),
  Route.post("/users/login", { body: { user: Login }, response, middleware: [failedLogins] }, ({ body }) =>
    logIn(body.user)
  ),
  Route.group("/user", { middleware: [signedIn] }, [
    Route.get("/", { response }, () => Effect.flatMap(CurrentUser, withToken)),
    Route.put("/", { body: { user: UserChanges }, response }, ({ body }) => update(body.user))
  ])
])
