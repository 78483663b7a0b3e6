// A limit with no `key` counts by the client's network. Those by address count unknown addresses too, so that a 429
// does not tell which have an account.
import { Effect, Schema } from "effect"
import { Form, Middleware, type Request, type Response } from "keelson"
import { CurrentUser } from "./session.js"

const { rateLimit } = Middleware

/** As the handler will read it, so that another spelling is no new address. */
const addressIn = (request: Request.Request) =>
  Effect.flatMap(request.body, Schema.decodeUnknown(Schema.Struct({ email: Form.Email }))).pipe(
    Effect.map(({ email }) => email),
    Effect.orElseSucceed(() => `unreadable ${request.ip}`)
  )

const clientAndAddress = (request: Request.Request) =>
  Effect.map(addressIn(request), (email) => `${request.ip} ${email}`)

const refusals = ({ status }: Response.Response) => status === 422

/** The last is above the first, so that one network cannot lock an account. */
export const signInLimits = [
  rateLimit({ name: "sign-in network", limit: 100, window: "1 hour", counts: refusals }),
  rateLimit({ name: "sign-in", limit: 5, window: "1 minute", key: clientAndAddress, counts: refusals }),
  rateLimit({ name: "sign-in address", limit: 250, window: "1 hour", key: addressIn, counts: refusals })
]

export const registerLimit = rateLimit({ name: "register", limit: 30, window: "10 minutes" })

export const inviteLimit = rateLimit({
  name: "invite",
  limit: 50,
  window: "1 hour",
  key: () => Effect.map(CurrentUser, ({ organisationId }) => `${organisationId}`)
})
