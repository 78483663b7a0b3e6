import { Effect, Schema } from "effect"
import { Form, Html, Password, Repo, Route, Router, Session, Token } from "keelson"
import { User } from "../models/User.js"
import { accountHint, fields, newPasswordFields, refuse } from "../views/forms.js"
import { goTo, page } from "../views/layout.js"
import { changePasswordLimit } from "./limits.js"
import { ResetToken } from "./reset.js"
import { CurrentUser, Login, signedIn } from "./session.js"

const { html } = Html

const PasswordChange = Form.withConfirmedPassword({ currentPassword: Schema.Redacted(Schema.String) })

const profile = ({ name, email, verifiedAt }: User) => html`
  <section class="card">
    <h2>Profile</h2>
    <dl>
      <dt>Name</dt>
      <dd>${name}</dd>
      <dt>E-mail address</dt>
      <dd>${email} ${verifiedAt ? html`<span class="badge success">Confirmed</span>` : html`<span class="badge warning">Not confirmed</span>`}</dd>
    </dl>
    ${
      verifiedAt === null &&
      html`<form class="row" method="post" action="/verify-email">
        <p>We have sent you a link to confirm your address.</p>
        <button class="quiet">Send it again</button>
      </form>`
    }
  </section>`

const passwordForm = (email: string, form: Form.Form | undefined) => html`
  <form class="card" method="post" action="/account/password" novalidate>
    <h2>Change your password</h2>
    ${accountHint(email)}
    ${fields(form, [
      { name: "currentPassword", label: "Current password", type: "password", autocomplete: "current-password" },
      ...newPasswordFields("New password")
    ])}
    <button>Change password</button>
  </form>`

const browsers = (others: number) => html`
  <section class="card">
    <h2>Browsers</h2>
    <form class="row" method="post" action="/account/sign-out-others">
      <p>You are signed in ${others === 0 ? "only here" : `here and in ${others} more`}.</p>
      ${others > 0 && html`<button class="quiet">Sign out the others</button>`}
    </form>
  </section>`

const accountPage = (form?: Form.Form) =>
  Effect.gen(function* () {
    const user = yield* CurrentUser
    const others = (yield* Session.list(Login, user.id)).filter(({ current }) => !current)
    return yield* page(
      { title: "Your account", user, wide: true },
      html`<h1>Your account</h1>${profile(user)}${passwordForm(user.email, form)}${browsers(others.length)}`
    )
  })

const wrongPassword = () => refuse("currentPassword", "This is not your current password.")

const changePassword = ({ currentPassword, password }: typeof PasswordChange.Type) =>
  Effect.gen(function* () {
    const user = yield* CurrentUser
    if (!(yield* Password.verify(currentPassword, user.passwordHash))) return yield* wrongPassword()
    const passwordHash = yield* Password.hash(password)
    // A reset may have replaced the password while it was being checked.
    const unchanged = User.query.where({ id: user.id, passwordHash: user.passwordHash })
    yield* Repo.transaction(
      Effect.gen(function* () {
        yield* Token.revokeAll(ResetToken, user.id)
        if ((yield* Repo.updateAll(unchanged, { passwordHash })) === 0) return yield* wrongPassword()
        yield* Session.endAll(Login, user.id)
        yield* Session.start(Login, { userId: user.id })
      })
    )
    return goTo("/account", "Your password has been changed, and your other browsers are signed out.")
  })

export const Account = Router.routes(
  Route.group("/account", { middleware: [signedIn] }, [
    Route.get("/", () => accountPage()),
    Route.post(
      "/password",
      { middleware: [changePasswordLimit], body: PasswordChange, invalid: accountPage },
      ({ body }) => changePassword(body)
    ),
    Route.post("/sign-out-others", () =>
      Effect.as(Session.endOthers(Login), goTo("/account", "Your other browsers are signed out."))
    )
  ])
)
