import { Clock, Effect, Layer, Option, type Redacted, Schema } from "effect"
import { Form, Html, Job, Link, Mail, Password, Queue, Repo, Response, Route, Router, Session, Token } from "keelson"
import { User } from "../models/User.js"
import { accountHint, emailField, fields, newPasswordFields } from "../views/forms.js"
import { goTo, page } from "../views/layout.js"
import { actionMail } from "../views/mail.js"
import { forgotLimits, resetLimit } from "./limits.js"
import { Login } from "./session.js"

export const ResetToken = Token.make("password-reset", {
  data: Schema.Struct({ id: Schema.Int, email: Schema.String }),
  owner: ({ id }) => id,
  expiresIn: "1 hour"
})

/** A job looks the address up, so the request does the same work whether or not it has an account. */
const SendResetLink = Job.make("SendResetLink", { payload: Schema.Struct({ email: Schema.String }) })

const sendResetLink = ({ email }: { readonly email: string }) =>
  Effect.gen(function* () {
    const user = yield* Repo.first(User.query.where({ email }))
    if (Option.isNone(user)) return
    const token = yield* Token.issue(ResetToken, { id: user.value.id, email })
    const content = actionMail({
      subject: "Reset your password",
      intro: "Somebody asked to reset the password of your account.",
      action: "Choose a new password",
      link: yield* Link.to(`/reset-password/${token}`),
      footer: "The link works once, for an hour. If you did not ask for it, ignore this mail."
    })
    yield* Mail.send({ to: user.value.email, ...content })
  }).pipe(Repo.transaction)

const forgotPage = (form?: Form.Form) =>
  page(
    { title: "Forgot your password?" },
    Html.html`
      <form class="card" method="post" action="/forgot-password" novalidate>
        <h1>Forgot your password?</h1>
        <p>Enter your address, and we will send you a link to choose a new one.</p>
        ${fields(form, [emailField])}
        <button>Send the link</button>
      </form>
      <p class="aside"><a href="/login">Back to sign in</a></p>`
  )

const expired = goTo("/forgot-password", "That link has expired or has been used. Ask for a new one.", "error")

/** Mail scanners open links, so showing the form does not use the token up. No cache may keep the page. */
const resetPage = (token: string, form?: Form.Form) =>
  Effect.gen(function* () {
    const issued = yield* Token.peek(ResetToken, token)
    if (Option.isNone(issued)) return expired
    const markup = yield* page(
      { title: "Choose a new password" },
      Html.html`
        <form class="card" method="post" action="/reset-password/${token}" novalidate>
          <h1>Choose a new password</h1>
          ${accountHint(issued.value.email)}
          ${fields(form, newPasswordFields("New password"))}
          <button>Save the password</button>
        </form>`
    )
    return Response.html(markup, { headers: { "cache-control": "no-store" } })
  })

const reset = (token: string, password: Redacted.Redacted) =>
  Effect.gen(function* () {
    if (Option.isNone(yield* Token.peek(ResetToken, token))) return expired
    const passwordHash = yield* Password.hash(password)
    return yield* Repo.transaction(
      Effect.gen(function* () {
        const issued = yield* Token.consume(ResetToken, token)
        const user = Option.isSome(issued) ? yield* Repo.first(User.query.where(issued.value)) : Option.none()
        if (Option.isNone(user)) return expired
        // Following the link has proved the address too.
        const verifiedAt = user.value.verifiedAt ?? new Date(yield* Clock.currentTimeMillis)
        yield* Repo.update(User.unguarded, user.value, { passwordHash, verifiedAt })
        yield* Session.endAll(Login, user.value.id)
        return goTo("/login", "Your password has been changed. Sign in with the new one.")
      })
    )
  })

export const PasswordReset = Layer.merge(
  Queue.handle(SendResetLink, sendResetLink),
  Router.routes(
    Route.get("/forgot-password", () => forgotPage()),
    Route.post(
      "/forgot-password",
      { middleware: forgotLimits, body: { email: Form.Email }, invalid: forgotPage },
      ({ body }) =>
        Effect.as(
          Queue.push(SendResetLink, body),
          goTo("/forgot-password", "If that address has an account, a link is on its way.")
        )
    ),
    Route.get("/reset-password/{token}", ({ params }) => resetPage(params.token)),
    Route.post(
      "/reset-password/{token}",
      {
        middleware: [resetLimit],
        body: Form.withConfirmedPassword({}),
        invalid: (form) => resetPage(form.request.params.token ?? "", form)
      },
      ({ params, body }) => reset(params.token, body.password)
    )
  )
)
