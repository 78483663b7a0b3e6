import { Effect, Schema } from "effect"
import { Form, Html, Repo, Route, Router } from "keelson"
import { inviteLimit } from "./accounts/limits.js"
import { invite } from "./accounts/register.js"
import { CurrentUser, only, signedIn } from "./accounts/session.js"
import { Organisation, Role, User } from "./models.js"
import { fields, refuse } from "./views/forms.js"
import { goTo, page } from "./views/layout.js"
import { isAllowed } from "./webhooks.js"

const { html } = Html

const person = ({ name, email, role }: User) =>
  html`<div class="row"><div><strong>${name}</strong><p>${email}</p></div><span class="tag">${role}</span></div>`

const settingsPage = (refused: { readonly invitation?: Form.Form; readonly webhook?: Form.Form } = {}) =>
  Effect.gen(function* () {
    const user = yield* CurrentUser
    const organisation = yield* Repo.findOrFail(Organisation, user.organisationId)
    const people = yield* Repo.all(User.query.where({ organisationId: organisation.id }).latest().limit(200))
    const chosen = refused.invitation?.values.role
    return yield* page(
      { title: "Settings", user, wide: true },
      html`<h1>${organisation.name}</h1>
      <div class="columns">
        <div class="stack">
          <section class="card"><h2>People</h2>${people.map(person)}</section>
          <form class="card" method="post" action="/settings/webhook" novalidate>
            <h2>Webhook</h2>
            ${fields(refused.webhook, [{ name: "url", label: "URL", type: "url", value: organisation.webhookUrl, hint: "Gets every change to a ticket, in order." }])}
            <p class="hint">Signed with <code>${organisation.webhookSecret}</code></p>
            <button>Save webhook</button>
          </form>
        </div>
        <div class="stack">
          <form class="card" method="post" action="/settings/invitations" novalidate>
            <h2>Invite someone</h2>
            ${fields(refused.invitation, [{ name: "email", label: "E-mail address", type: "email" }])}
            <div class="field">
              <label for="role">Role</label>
              <select id="role" name="role">${Role.literals.map((role) => html`<option ${role === chosen && "selected"}>${role}</option>`)}</select>
            </div>
            <button>Send invitation</button>
          </form>
        </div>
      </div>`
    )
  })

export const Settings = Router.routes(
  Route.group("/settings", { middleware: [signedIn, only("owner")] }, [
    Route.get("/", () => settingsPage()),
    Route.post(
      "/invitations",
      {
        middleware: [inviteLimit],
        body: { email: Form.Email, role: Role },
        invalid: (invitation) => settingsPage({ invitation })
      },
      ({ body }) =>
        Effect.gen(function* () {
          yield* invite({ ...body, organisationId: (yield* CurrentUser).organisationId })
          return goTo("/settings", "The invitation is on its way.")
        })
    ),
    Route.post(
      "/webhook",
      {
        body: { url: Schema.NullOr(Schema.String.pipe(Schema.maxLength(2000))) },
        invalid: (webhook) => settingsPage({ webhook })
      },
      ({ body: { url } }) =>
        Effect.gen(function* () {
          if (url !== null && !(yield* isAllowed(url)))
            return yield* refuse("url", "Use an address that WEBHOOK_ORIGINS allows.")
          yield* Repo.update(Organisation, (yield* CurrentUser).organisationId, { webhookUrl: url })
          return goTo("/settings", "The webhook is saved.")
        })
    )
  ])
)
