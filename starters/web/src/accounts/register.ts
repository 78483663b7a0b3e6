import { Effect, Schema } from "effect"
import { Form, Html, Password, Repo, Route, Router, Session } from "keelson"
import { User } from "../models/User.js"
import { emailField, fields, newPasswordFields } from "../views/forms.js"
import { goTo, page } from "../views/layout.js"
import { registerLimit } from "./limits.js"
import { anyone, guestsOnly, Login } from "./session.js"
import { sendVerification } from "./verify.js"

const NewUser = Form.withConfirmedPassword({
  name: Schema.Trim.pipe(Schema.minLength(1), Schema.maxLength(100)),
  email: Form.Email
})

const registerPage = (form?: Form.Form) =>
  page(
    { title: "Create an account" },
    Html.html`
      <form class="card" method="post" action="/register" novalidate>
        <h1>Create an account</h1>
        ${fields(form, [{ name: "name", label: "Name", autocomplete: "name" }, emailField, ...newPasswordFields("Password")])}
        <button>Create account</button>
      </form>
      <p class="aside">Have an account already? <a href="/login">Sign in</a></p>`
  )

const register = ({ name, email, password }: typeof NewUser.Type) =>
  Effect.gen(function* () {
    const passwordHash = yield* Password.hash(password)
    yield* Repo.transaction(
      Effect.gen(function* () {
        const user = yield* Repo.create(User.unguarded, { name, email, passwordHash })
        yield* sendVerification(user)
        yield* Session.start(Login, { userId: user.id })
      })
    )
    return goTo("/account", "Welcome! Your account is ready.")
  })

export const Registration = Router.routes(
  Route.get("/register", { middleware: [anyone, guestsOnly] }, () => registerPage()),
  Route.post("/register", { middleware: [registerLimit], body: NewUser, invalid: registerPage }, ({ body }) =>
    register(body)
  )
)
