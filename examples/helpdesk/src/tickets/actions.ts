// Each action is one transaction: its rows, mail, webhook, broadcast and workflow signal commit together.
import { Effect } from "effect"
import { Repo } from "keelson"
import { Comment, isStaff, requester, Tag, Ticket, tags, ticketsFor, type User } from "../models.js"
import { announce, mailAbout } from "./announce.js"
import { startWaiting, stopWaiting } from "./escalation.js"

export const open = (user: User, subject: string, body: string) =>
  Effect.gen(function* () {
    const { organisationId, id: userId } = user
    const ticket = yield* Repo.create(Ticket, { organisationId, userId, subject, status: "new" })
    yield* Repo.create(Comment, { ticketId: ticket.id, userId, body })
    yield* startWaiting(ticket.id)
    yield* announce("opened", ticket)
    return ticket
  }).pipe(Repo.transaction)

/** A 404 unless the user may see the ticket. Changes to one ticket take turns. */
const lock = (user: User, id: number) => Repo.findOrFail(ticketsFor(user).lockForUpdate(), id)

/** Also moves the ticket to the top of the list. */
const setStatus = (ticket: Ticket, status: Ticket["status"]) =>
  Effect.gen(function* () {
    if (ticket.status === "new" && status !== "new") yield* stopWaiting(ticket.id)
    return yield* Repo.update(Ticket, ticket.id, { status })
  })

export const comment = (user: User, id: number, body: string) =>
  Effect.gen(function* () {
    const before = yield* lock(user, id)
    yield* Repo.create(Comment, { ticketId: id, userId: user.id, body })
    const ticket = yield* setStatus(before, isStaff(user) || before.status === "closed" ? "open" : before.status)
    if (user.id !== ticket.userId) {
      yield* mailAbout(ticket, yield* Repo.firstOrFail(requester.of(ticket)), "Re", `${user.name} wrote: ${body}`)
    }
    yield* announce("commented", ticket)
  }).pipe(Repo.transaction)

export const close = (user: User, id: number) =>
  Effect.gen(function* () {
    const ticket = yield* lock(user, id)
    if (ticket.status !== "closed") yield* announce("closed", yield* setStatus(ticket, "closed"))
  }).pipe(Repo.transaction)

export const tag = (user: User, id: number, names: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const ticket = yield* lock(user, id)
    const rows = [...new Set(names)].map((name) => ({ organisationId: user.organisationId, name }))
    yield* Repo.sync(tags, ticket, yield* Repo.upsert(Tag, rows, { uniqueBy: ["organisationId", "name"] }))
    yield* announce("tagged", ticket)
  }).pipe(Repo.transaction)
