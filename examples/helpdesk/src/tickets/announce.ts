import { Effect } from "effect"
import { Broadcaster, Link, Mail, Queue } from "keelson"
import type { Ticket, User } from "../models.js"
import { actionMail } from "../views/mail.js"
import { type Change, Webhook } from "../webhooks.js"

export const channelOf = (ticket: Ticket): `tickets.${number}` => `tickets.${ticket.id}`

/** Tells the ticket's viewers and the organisation's webhook, if the transaction commits. */
export const announce = (change: typeof Change.Type, ticket: Ticket) =>
  Effect.all([Broadcaster.to(channelOf(ticket), "changed", { change }), Queue.push(Webhook, { change, ticket })])

export const mailAbout = (ticket: Ticket, { email }: User, heading: string, intro: string) =>
  Effect.gen(function* () {
    const link = yield* Link.to(`/tickets/${ticket.id}`)
    const subject = `${heading}: ${ticket.subject}`
    const content = actionMail({ subject, intro, action: "Open the ticket", link, footer: `Ticket #${ticket.id}` })
    yield* Mail.send({ to: email, ...content })
  })
