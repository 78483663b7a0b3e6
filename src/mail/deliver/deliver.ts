import { Cause, Data, Effect, Predicate } from "effect"
import * as Job from "../../queue/Job.js"
import type { Queue } from "../../queue/Queue.js"
import { Rejected } from "../errors.js"
import { Deliver, type Payload, toMessage } from "../job.js"
import { recipientsOf } from "../message.js"
import type { MailState } from "../state.js"

class NotDelivered extends Data.TaggedError("MailNotDelivered")<{ readonly message: string }> {}

/** A server's answer reaches logs and the dashboard, and a spam filter's may quote a link of the body. */
const withoutLinks = (text: string): string =>
  text.slice(0, 1000).replace(/\b((?:https?:\/\/|(?:[\w-]+\.)+)[\w.:-]+)[/?#]\S+/gi, "$1/…")

/** Only the error's message is kept, because its other fields may hold the request that a transport made. */
const reasonOf = (error: unknown): string => {
  if (Cause.isUnknownException(error)) return reasonOf(error.error)
  if (typeof error === "string") return withoutLinks(error)
  return Predicate.hasProperty(error, "message") ? withoutLinks(String(error.message)) : "The transport failed."
}

const failure = (cause: Cause.Cause<unknown>): Effect.Effect<never, unknown> => {
  if (Cause.isInterruptedOnly(cause)) return Effect.failCause(cause)
  const error = Cause.squash(cause)
  if (error instanceof Job.Snoozed) return Effect.fail(error)
  return error instanceof Rejected || error instanceof Job.GaveUp
    ? Job.giveUp(reasonOf(error))
    : Effect.fail(new NotDelivered({ message: reasonOf(error) }))
}

/** Those who were put off get a job of their own, so that a retry does not repeat the mail for the others. */
export const deliver = (state: MailState, queue: Queue, payload: Payload, run: Job.Run): Effect.Effect<void, unknown> =>
  Effect.gen(function* () {
    const transport = state.registered ?? state.standard
    const refusals = yield* Effect.catchAllCause(
      Effect.suspend(() => transport(toMessage(payload), payload.remaining ?? recipientsOf(payload))),
      failure
    )
    for (const { recipient, reason } of refusals.filter(({ permanent }) => permanent)) {
      yield* Effect.logError(`The mail ${payload.id} was refused for ${recipient}: ${withoutLinks(reason)}`)
    }
    const remaining = refusals.flatMap(({ recipient, permanent }) => (permanent ? [] : recipient))
    if (remaining.length > 0) yield* queue.later(Deliver, { ...payload, remaining }, "5 seconds", { queue: run.queue })
  })
