// The two ways to an account: starting an organisation, and an invitation to one.
import { Effect, Option, Schema } from "effect"
import { Form, Html, Link, Mail, Password, Repo, Route, Router, Session, Token } from "keelson"
import { Organisation, Role, User } from "../models.js"
import { emailField, type Field, fields, newPasswordFields, text } from "../views/forms.js"
import { goTo, page } from "../views/layout.js"
import { actionMail } from "../views/mail.js"
import { newSecret } from "../webhooks.js"
import { registerLimit } from "./limits.js"
import { Login } from "./session.js"

const nameField: Field = { name: "name", label: "Your name", autocomplete: "name" }

const accountPage = (title: string, list: ReadonlyArray<Field>, form?: Form.Form) =>
  page(
    { title },
    Html.html`
      <form class="card" method="post" novalidate>
        <h1>${title}</h1>
        ${fields(form, [...list, ...newPasswordFields])}
        <button>Create account</button>
      </form>`
  )

const Founder = Form.withConfirmedPassword({ organisation: text(100), name: text(100), email: Form.Email })

const registerPage = (form?: Form.Form) =>
  accountPage("Start a help desk", [{ name: "organisation", label: "Organisation" }, nameField, emailField], form)

const register = ({ organisation, name, email, password }: typeof Founder.Type) =>
  Effect.gen(function* () {
    const passwordHash = yield* Password.hash(password)
    yield* Effect.gen(function* () {
      const { id } = yield* Repo.create(Organisation, { name: organisation, webhookSecret: newSecret() })
      const user = yield* Repo.create(User, { organisationId: id, role: "owner", name, email, passwordHash })
      yield* Session.start(Login, { userId: user.id })
    }).pipe(Repo.transaction)
    return goTo("/settings", "Welcome! Now invite your agents and customers.")
  })

const Invitee = Schema.Struct({ organisationId: Schema.Int, email: Schema.String, role: Role })
const Invitation = Token.make("invitation", { data: Invitee, expiresIn: "7 days" })

/** It leaves out all names, with which a stranger could send their own words to any address. */
export const invite = (invitee: typeof Invitee.Type) =>
  Effect.gen(function* () {
    const content = actionMail({
      subject: "You are invited to a help desk",
      intro: `You have been invited to join as ${invitee.role}.`,
      action: "See the invitation",
      link: yield* Link.to(`/join/${yield* Token.issue(Invitation, invitee)}`),
      footer: "The link works once, within a week."
    })
    yield* Mail.send({ to: invitee.email, ...content })
  }).pipe(Repo.transaction)

const Joiner = Form.withConfirmedPassword({ name: text(100) })
const expired = goTo("/login", "That link has expired or has been used.", "error")

const joinPage = (token: string, form?: Form.Form) =>
  Effect.gen(function* () {
    const invitee = yield* Token.peek(Invitation, token)
    if (Option.isNone(invitee)) return expired
    const { name } = yield* Repo.findOrFail(Organisation, invitee.value.organisationId)
    return yield* accountPage(`Join ${name}`, [nameField], form)
  })

const join = (token: string, { name, password }: typeof Joiner.Type) =>
  Effect.gen(function* () {
    const passwordHash = yield* Password.hash(password)
    return yield* Effect.gen(function* () {
      const invitee = yield* Token.consume(Invitation, token)
      if (Option.isNone(invitee)) return expired
      const user = yield* Repo.create(User, { ...invitee.value, name, passwordHash })
      yield* Session.start(Login, { userId: user.id })
      return goTo("/", "Welcome! Your account is ready.")
    }).pipe(Repo.transaction)
  })

export const Registration = Router.routes(
  Route.get("/register", () => registerPage()),
  Route.post("/register", { middleware: [registerLimit], body: Founder, invalid: registerPage }, ({ body }) =>
    register(body)
  ),
  Route.get("/join/{token}", ({ params }) => joinPage(params.token)),
  Route.post(
    "/join/{token}",
    { middleware: [registerLimit], body: Joiner, invalid: (form, { token }) => joinPage(token, form) },
    ({ params, body }) => join(params.token, body)
  )
)
