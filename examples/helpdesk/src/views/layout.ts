import { Effect, Option } from "effect"
import { Html, Request, Response } from "keelson"
import type { User } from "../models.js"

export const siteName = "Help Desk"

const { html } = Html

export interface PageOptions {
  readonly title: string
  /** Who is signed in, for the navigation. With null, for a page that cannot tell, there is none. */
  readonly user?: User | null | undefined
  readonly wide?: boolean
  /** A file in public/. */
  readonly script?: string
}

const navigation = (user: User | undefined) =>
  user
    ? html`<a href="/">Tickets</a> ${user.role === "owner" && html`<a href="/settings">Settings</a>`}
        <span class="soft">${user.name}</span>
        <form method="post" action="/logout"><button class="link">Sign out</button></form>`
    : html`<a href="/login">Sign in</a> <a href="/register">Register</a>`

export const notice = (kind: "success" | "info" | "warning" | "error", content: Html.Html | string) =>
  html`<div class="notice ${kind}" role="${kind === "error" ? "alert" : "status"}">${content}</div>`

export const layout = ({ title, user, wide, script }: PageOptions, content: Html.Html) => html`<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title} · ${siteName}</title>
    <link rel="icon" href="/assets/icon.svg">
    <link rel="stylesheet" href="/assets/style.css">
    ${script && html`<script type="module" src="/assets/${script}"></script>`}
  </head>
  <body>
    <a class="skip" href="#main">Skip to content</a>
    <header>
      <a class="brand" href="/"><img src="/assets/icon.svg" alt="" width="28" height="28">${siteName}</a>
      ${user !== null && html`<nav aria-label="Main">${navigation(user)}</nav>`}
    </header>
    <main id="main" class="${wide ? "wide" : "narrow"}">${content}</main>
  </body>
</html>`

/** A whole page, with the message that the last request left for it. */
export const page = (options: PageOptions, content: Html.Html) =>
  Effect.map(Request.flash, (flash) =>
    layout(options, html`${Option.map(flash, ({ kind, message }) => notice(kind, message))}${content}`)
  )

/** The answer to a form that has done its work, with a message for the next page. */
export const goTo = (path: string, message?: string, kind: "success" | "error" = "success") => {
  const redirect = Response.redirect(path, { status: 303 })
  return message === undefined ? redirect : Response.flash(redirect, message, kind)
}
