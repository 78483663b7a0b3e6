import { Clock, Effect, Option, Schema } from "effect"
import { Html, Link, Mail, Repo, Route, Router, Token } from "keelson"
import { User } from "../models/User.js"
import { goTo, page } from "../views/layout.js"
import { actionMail } from "../views/mail.js"
import { resendLimit } from "./limits.js"
import { anyone, CurrentUser, signedIn, Visitor } from "./session.js"

const VerifyToken = Token.make("verify-email", {
  data: Schema.Struct({ id: Schema.Int, email: Schema.String }),
  owner: ({ id }) => id,
  expiresIn: "1 day"
})

/** It leaves out the user's name, with which a stranger could send their own words to any address. */
export const sendVerification = ({ id, email }: User) =>
  Effect.gen(function* () {
    const token = yield* Token.issue(VerifyToken, { id, email })
    const content = actionMail({
      subject: "Confirm your address",
      intro: "Thank you for creating an account. Please confirm that this address is yours.",
      action: "Confirm my address",
      link: yield* Link.to(`/verify-email/${token}`),
      footer: "The link works for a day. If you did not create an account, ignore this mail."
    })
    yield* Mail.send({ to: email, ...content })
  })

const expired = goTo("/account", "That link has expired or has been used.", "error")

const confirm = (token: string) =>
  Effect.gen(function* () {
    const issued = yield* Token.consume(VerifyToken, token)
    const verifiedAt = new Date(yield* Clock.currentTimeMillis)
    const found = Option.isSome(issued) && (yield* Repo.updateAll(User.query.where(issued.value), { verifiedAt })) > 0
    return found ? goTo("/account", "Your address is confirmed.") : expired
  }).pipe(Repo.transaction)

const confirmPage = (token: string, email: string, user: User | undefined) =>
  page(
    { title: "Confirm your address", user },
    Html.html`
      <form class="card" method="post" action="/verify-email/${token}">
        <h1>Confirm your address</h1>
        <p>Did you create an account for <strong>${email}</strong>?</p>
        <button>Yes, confirm my address</button>
      </form>`
  )

/** Mail scanners open links, so anybody but the account's own browser has to press a button. */
const open = (token: string) =>
  Effect.gen(function* () {
    const issued = yield* Token.peek(VerifyToken, token)
    if (Option.isNone(issued)) return expired
    const user = Option.getOrUndefined(yield* Visitor)
    if (user?.id === issued.value.id) return yield* confirm(token)
    return yield* confirmPage(token, issued.value.email, user)
  })

const resend = Effect.gen(function* () {
  const user = yield* CurrentUser
  if (user.verifiedAt !== null) return goTo("/account")
  yield* Repo.transaction(sendVerification(user))
  return goTo("/account", "A new link is on its way.")
})

export const Verification = Router.routes(
  Route.post("/verify-email", { middleware: [signedIn, resendLimit] }, () => resend),
  Route.get("/verify-email/{token}", { middleware: [anyone] }, ({ params }) => open(params.token)),
  Route.post("/verify-email/{token}", ({ params }) => confirm(params.token))
)
