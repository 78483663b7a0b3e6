import { Effect, Option } from "effect"
import { Html, Route, Router } from "keelson"
import { anyone, Visitor } from "./accounts/session.js"
import type { User } from "./models/User.js"
import { page } from "./views/layout.js"
import { siteName } from "./views/site.js"

const homePage = (user: User | undefined) =>
  page(
    { title: "Welcome", user, wide: true },
    Html.html`
      <section class="hero">
        <h1>${user ? `Hello, ${user.name}` : `Welcome to ${siteName}`}</h1>
        <p>Accounts are ready. This page is <code>src/home.ts</code>: make it yours.</p>
        <a class="button" href="${user ? "/account" : "/register"}">${user ? "Open your account" : "Get started"}</a>
      </section>`
  )

export const Home = Router.routes(
  Route.get("/", { middleware: [anyone] }, () =>
    Effect.flatMap(Visitor, (user) => homePage(Option.getOrUndefined(user)))
  )
)
