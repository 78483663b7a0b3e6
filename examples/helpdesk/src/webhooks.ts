import { createHmac, randomBytes } from "node:crypto"
import { Clock, Config, Effect, Schedule, Schema } from "effect"
import { Job, Queue, Repo } from "keelson"
import { Organisation, Ticket } from "./models.js"

export const newSecret = () => randomBytes(24).toString("base64url")

/** Anybody can register, so the operator says where the server may call. By default that is nowhere. */
export const isAllowed = (url: string) =>
  Config.array(Config.string(), "WEBHOOK_ORIGINS").pipe(
    Config.withDefault<Array<string>>([]),
    Effect.map((allowed) => URL.canParse(url) && allowed.includes(new URL(url).origin))
  )

export const Change = Schema.Literal("opened", "commented", "tagged", "escalated", "closed")

/** In order for each organisation. One that fails is tried for about three hours, and holds up only its own tenant. */
export const Webhook = Job.make("Webhook", {
  payload: Schema.Struct({ change: Change, ticket: Ticket.schema }),
  concurrency: { key: ({ ticket }) => ticket.organisationId, ordered: true },
  timeout: "10 seconds",
  tries: 12,
  backoff: Schedule.exponential("5 seconds")
})

export const Webhooks = Queue.handle(Webhook, (payload, { id }) =>
  Effect.gen(function* () {
    const { webhookUrl: url, webhookSecret } = yield* Repo.findOrFail(Organisation, payload.ticket.organisationId)
    if (url === null) return
    if (!(yield* isAllowed(url))) return yield* Job.giveUp("WEBHOOK_ORIGINS does not allow the webhook's address.")
    const body = JSON.stringify({ id, sentAt: new Date(yield* Clock.currentTimeMillis), ...payload })
    const signature = createHmac("sha256", webhookSecret).update(body).digest("hex")
    const headers = { "content-type": "application/json", "x-signature": signature }
    const { ok, status } = yield* Effect.tryPromise(async (signal) => {
      const response = await fetch(url, { method: "POST", headers, body, signal, redirect: "manual" })
      await response.body?.cancel()
      return response
    })
    if (!ok) return yield* Effect.fail(`The webhook answered ${status}.`)
  })
)
