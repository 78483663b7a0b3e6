import { Effect, Schema } from "effect"
import { Route, Router, Sse } from "keelson"
import { CurrentUser, only, signedIn } from "../accounts/session.js"
import { comments, tags, ticketsFor, type User } from "../models.js"
import { text } from "../views/forms.js"
import { goTo } from "../views/layout.js"
import { close, comment, open, tag } from "./actions.js"
import { channelOf } from "./announce.js"
import { exportTickets } from "./export.js"
import { findTicket, listPage, newPage, thread, ticketPage } from "./pages.js"

const params = { id: Schema.Int }
const query = { tag: Schema.optional(text(200)) }
const staff = only("agent", "owner")

const tagsIn = (line: string) =>
  line
    .toLowerCase()
    .split(",")
    .map((name) => name.trim())
    .filter((name) => name !== "")

const liveList = (name: string | undefined) =>
  Effect.flatMap(CurrentUser, (user) =>
    Sse.live(
      ticketsFor(user)
        .when(name, (tickets, name) => tickets.whereHas(tags.where({ name })))
        .withCount({ messages: comments })
        .latest("updatedAt")
        .limit(100)
    )
  )

/** One stream carries both who is viewing and the news of a change. */
const watch = (id: number) =>
  Effect.gen(function* () {
    const user = yield* CurrentUser
    return yield* Sse.presence(channelOf(yield* findTicket(id)), { id: user.id, info: { name: user.name } })
  })

/** Acts as the current user, and returns to the ticket. */
const change = <E, R>(id: number, action: (user: User) => Effect.Effect<void, E, R>) =>
  Effect.as(Effect.flatMap(CurrentUser, action), goTo(`/tickets/${id}`))

export const Tickets = Router.routes(
  Route.group("/", { middleware: [signedIn] }, [
    Route.get("/", { query }, ({ query }) => listPage(query.tag)),
    Route.get("/tickets/live", { query }, ({ query }) => liveList(query.tag)),
    Route.get("/tickets.csv", { middleware: [staff] }, () => Effect.flatMap(CurrentUser, exportTickets)),
    Route.get("/tickets/new", () => newPage()),
    Route.post("/tickets", { body: { subject: text(200), body: text(10_000) }, invalid: newPage }, ({ body }) =>
      Effect.gen(function* () {
        const { id } = yield* open(yield* CurrentUser, body.subject, body.body)
        return goTo(`/tickets/${id}`)
      })
    ),
    Route.get("/tickets/{id}", { params }, ({ params }) => ticketPage(params.id)),
    Route.get("/tickets/{id}/thread", { params }, ({ params }) => thread(params.id)),
    Route.get("/tickets/{id}/events", { params }, ({ params }) => watch(params.id)),
    Route.post(
      "/tickets/{id}/comments",
      { params, body: { body: text(10_000) }, invalid: (reply, { id }) => ticketPage(id, { reply }) },
      ({ params: { id }, body }) => change(id, (user) => comment(user, id, body.body))
    ),
    Route.post(
      "/tickets/{id}/tags",
      {
        middleware: [staff],
        params,
        body: { tags: Schema.String.pipe(Schema.maxLength(200)) },
        invalid: (tags, { id }) => ticketPage(id, { tags })
      },
      ({ params: { id }, body }) => change(id, (user) => tag(user, id, tagsIn(body.tags)))
    ),
    Route.post("/tickets/{id}/close", { middleware: [staff], params }, ({ params: { id } }) =>
      change(id, (user) => close(user, id))
    )
  ])
)
