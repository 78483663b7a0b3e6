import { DurableClock, DurableDeferred, Workflow } from "@effect/workflow"
import { Effect, Schema } from "effect"
import { Repo } from "keelson"
import { Workflows } from "keelson/workflows"
import { Ticket, User } from "../models.js"
import { announce, mailAbout } from "./announce.js"

const Escalation = Workflow.make({
  name: "Escalation",
  payload: { ticketId: Schema.Int },
  idempotencyKey: ({ ticketId }) => String(ticketId)
})

const Reply = DurableDeferred.make("Reply", { success: Schema.Boolean })

export const startWaiting = (ticketId: number) => Escalation.execute({ ticketId }, { discard: true })

export const stopWaiting = (ticketId: number) =>
  Effect.flatMap(DurableDeferred.tokenFromPayload(Reply, { workflow: Escalation, payload: { ticketId } }), (token) =>
    DurableDeferred.succeed(Reply, { token, value: true })
  )

const escalate = (ticketId: number) =>
  Effect.gen(function* () {
    const before = yield* Repo.findOrFail(Ticket.query.lockForUpdate(), ticketId)
    // A reply can come between the end of the wait and this step.
    if (before.status !== "new") return
    const ticket = yield* Repo.update(Ticket, before, { status: "escalated" })
    const owners = yield* Repo.all(User.query.where({ organisationId: ticket.organisationId, role: "owner" }))
    for (const owner of owners) yield* mailAbout(ticket, owner, "Escalated", "Nobody has replied for four hours.")
    yield* announce("escalated", ticket)
  })

export const Escalations = Escalation.toLayer(({ ticketId }) =>
  Effect.gen(function* () {
    const silence = Effect.as(DurableClock.sleep({ name: "Patience", duration: "4 hours" }), false)
    const replied = yield* DurableDeferred.raceAll({
      name: "ReplyOrSilence",
      success: Schema.Boolean,
      error: Schema.Never,
      effects: [DurableDeferred.await(Reply), silence]
    })
    if (!replied) yield* Workflows.transaction({ name: "Escalate", execute: Effect.orDie(escalate(ticketId)) })
  })
)
