import { Effect } from "effect"
import { type Form, Html, Repo } from "keelson"
import { CurrentUser } from "../accounts/session.js"
import { author, comments, isStaff, Organisation, ticketsFor } from "../models.js"
import { fields } from "../views/forms.js"
import { page } from "../views/layout.js"

const { html } = Html

/** public/list.js fills the list from a live query. */
export const listPage = (tag: string | undefined) =>
  Effect.gen(function* () {
    const user = yield* CurrentUser
    const { name } = yield* Repo.findOrFail(Organisation, user.organisationId)
    return yield* page(
      { title: "Tickets", user, wide: true, script: "list.js" },
      html`<div class="row">
        <div><h1>Tickets</h1><p>${name}${tag && html`, tagged <strong>${tag}</strong> · <a href="/">Show all</a>`}</p></div>
        <div class="cluster">
          ${isStaff(user) && html`<a href="/tickets.csv">Export CSV</a>`}
          <a class="button" href="/tickets/new">New ticket</a>
        </div>
      </div>
      <ul id="tickets" class="card list"></ul>
      <p id="note" class="aside" role="status">Loading…</p>`
    )
  })

export const newPage = (form?: Form.Form) =>
  Effect.flatMap(CurrentUser, (user) =>
    page(
      { title: "New ticket", user },
      html`<form class="card" method="post" action="/tickets" novalidate>
        <h1>New ticket</h1>
        ${fields(form, [
          { name: "subject", label: "Subject" },
          { name: "body", label: "How can we help?", type: "textarea" }
        ])}
        <button>Open ticket</button>
      </form>`
    )
  )

export const findTicket = (id: number) => Effect.flatMap(CurrentUser, (user) => Repo.findOrFail(ticketsFor(user), id))

const time = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" })

/** The part of a ticket's page that public/ticket.js loads again after each change. */
export const thread = (id: number) =>
  Effect.gen(function* () {
    const ticket = yield* findTicket(id)
    const latest = yield* Repo.all(comments.of(ticket).with({ author }).orderBy("id", "desc").limit(200))
    return html`
      <div class="cluster">
        <span class="badge ${ticket.status}">${ticket.status}</span>
        <span class="soft">#${id} by ${ticket.requester.name}</span>
        ${ticket.tags.map(({ name }) => html`<a class="tag" href="/?tag=${encodeURIComponent(name)}">${name}</a>`)}
      </div>
      ${latest.toReversed().map(
        ({ author, body, createdAt }) => html`
          <article class="card ${isStaff(author) && "staff"}">
            <div class="row"><strong>${author.name}</strong><span class="soft hint">${time.format(createdAt)} UTC</span></div>
            <p class="message">${body}</p>
          </article>`
      )}`
  })

export const ticketPage = (id: number, refused: { readonly reply?: Form.Form; readonly tags?: Form.Form } = {}) =>
  Effect.gen(function* () {
    const [user, ticket] = [yield* CurrentUser, yield* findTicket(id)]
    const value = ticket.tags.map(({ name }) => name).join(", ")
    const staffTools = html`
      <form class="card" method="post" action="/tickets/${id}/tags" novalidate>
        ${fields(refused.tags, [{ name: "tags", label: "Tags", value, hint: "With commas between them." }])}
        <button class="quiet">Save tags</button>
      </form>
      <form method="post" action="/tickets/${id}/close"><button class="quiet">Close ticket</button></form>`
    return yield* page(
      { title: ticket.subject, user, wide: true, script: "ticket.js" },
      html`<h1>${ticket.subject}</h1>
      <div class="columns">
        <div class="stack">
          <div id="thread" class="stack" data-url="/tickets/${id}">${yield* thread(id)}</div>
          <form class="card" method="post" action="/tickets/${id}/comments" novalidate>
            ${fields(refused.reply, [{ name: "body", label: "Reply", type: "textarea" }])}
            <button>Send reply</button>
          </form>
        </div>
        <aside class="stack">
          <section class="card"><h2>Viewing now</h2><div id="viewers" class="cluster"></div></section>
          ${isStaff(user) && staffTools}
        </aside>
      </div>`
    )
  })
