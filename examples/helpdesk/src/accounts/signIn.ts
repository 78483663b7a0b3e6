import { Effect, Option, Schema } from "effect"
import { Form, Html, Link, Password, Repo, Route, Router, Session } from "keelson"
import { User } from "../models.js"
import { emailField, fields, refuse } from "../views/forms.js"
import { goTo, page } from "../views/layout.js"
import { signInLimits } from "./limits.js"
import { Login } from "./session.js"

const Credentials = Schema.Struct({
  email: Form.Email,
  password: Schema.Redacted(Schema.String),
  next: Schema.optional(Schema.String)
})

const signInPage = (next: unknown, form?: Form.Form) =>
  page(
    { title: "Sign in" },
    Html.html`
      <form class="card" method="post" action="/login" novalidate>
        <h1>Sign in</h1>
        <input type="hidden" name="next" value="${Link.local(next)}">
        ${fields(form, [emailField, { name: "password", label: "Password", type: "password", autocomplete: "current-password" }])}
        <button>Sign in</button>
      </form>
      <p class="aside">New here? <a href="/register">Start a help desk</a></p>`
  )

/** An unknown address and a wrong password get the same answer, in the same time. */
const signIn = ({ email, password, next }: typeof Credentials.Type) =>
  Effect.gen(function* () {
    const user = Option.getOrUndefined(yield* Repo.first(User.query.where({ email })))
    const matches = yield* Password.verify(password, user?.passwordHash)
    if (user === undefined || !matches) return yield* refuse("", "The address or the password is wrong.")
    yield* Session.start(Login, { userId: user.id })
    return goTo(Link.local(next))
  })

export const SignIn = Router.routes(
  Route.get("/login", ({ query }) => signInPage(query.next)),
  Route.post(
    "/login",
    { middleware: signInLimits, body: Credentials, invalid: (form) => signInPage(form.values.next, form) },
    ({ body }) => signIn(body)
  ),
  Route.post("/logout", () => Effect.as(Session.end(Login), goTo("/login", "You have signed out.")))
)
