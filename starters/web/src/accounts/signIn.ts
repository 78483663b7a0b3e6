import { Effect, Option, Schema } from "effect"
import { Form, Html, Link, Password, Repo, Route, Router, Session } from "keelson"
import { User } from "../models/User.js"
import { emailField, fields, refuse } from "../views/forms.js"
import { goTo, page } from "../views/layout.js"
import { signInLimits } from "./limits.js"
import { anyone, guestsOnly, Login } from "./session.js"

const Credentials = Schema.Struct({ email: Form.Email, password: Schema.Redacted(Schema.String) })

const signInPage = (next: unknown, form?: Form.Form) =>
  page(
    { title: "Sign in" },
    Html.html`
      <form class="card" method="post" action="/login" novalidate>
        <h1>Sign in</h1>
        <input type="hidden" name="next" value="${Link.local(next, "/account")}">
        ${fields(form, [emailField, { name: "password", label: "Password", type: "password", autocomplete: "current-password" }])}
        <button>Sign in</button>
        <p class="aside"><a href="/forgot-password">Forgot your password?</a></p>
      </form>
      <p class="aside">New here? <a href="/register">Create an account</a></p>`
  )

/** An unknown address and a wrong password get the same answer, in the same time. */
const wrong = () => refuse("", "The address or the password is wrong.")

const signIn = ({ email, password }: typeof Credentials.Type) =>
  Effect.gen(function* () {
    const user = Option.getOrUndefined(yield* Repo.first(User.query.where({ email })))
    const matches = yield* Password.verify(password, user?.passwordHash)
    if (user === undefined || !matches) return yield* wrong()
    const passwordHash = (yield* Password.needsRehash(user.passwordHash)) ? yield* Password.hash(password) : undefined
    yield* Repo.transaction(
      Effect.gen(function* () {
        // A reset may have replaced the password while it was being checked.
        const latest = yield* Repo.find(User.query.lockForUpdate(), user.id)
        if (!Option.exists(latest, (row) => row.passwordHash === user.passwordHash)) return yield* wrong()
        if (passwordHash !== undefined) yield* Repo.update(User.unguarded, user, { passwordHash })
        yield* Session.start(Login, { userId: user.id })
      })
    )
  })

export const SignIn = Router.routes(
  Route.get("/login", { middleware: [anyone, guestsOnly] }, ({ query }) => signInPage(query.next)),
  Route.post(
    "/login",
    { middleware: signInLimits, body: Credentials, invalid: (form) => signInPage(form.values.next, form) },
    ({ body, request }) =>
      Effect.gen(function* () {
        yield* signIn(body)
        return goTo(Link.local(Option.getOrUndefined(yield* request.input("next")), "/account"))
      })
  ),
  Route.post("/logout", () => Effect.as(Session.end(Login), goTo("/", "You have signed out.")))
)
