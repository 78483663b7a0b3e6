import { Activity, DurableClock, DurableDeferred, Workflow } from "@effect/workflow"
import { Effect, Layer, Option, Schema } from "effect"
import {
  Broadcaster,
  Database,
  Mail,
  Migration,
  Model,
  Presence,
  Queue,
  Repo,
  Route,
  Router,
  Session,
  Table,
  Token
} from "keelson"
import { Workflows } from "keelson/workflows"

/** What a browser or an inbox would have kept, and a password's hash. */
export const Kept = Model.make(
  "Kept",
  { name: Schema.String, text: Schema.String },
  { table: "kept", timestamps: false }
)

export const migrations = [
  Migration.make("create_kept", {
    transaction: false,
    up: Table.create("kept", (t) => [t.id(), t.text("name"), t.text("text")])
  })
]

const Login = Session.make({ data: Schema.Struct({ userId: Schema.Int }), owner: ({ userId }) => userId })
export const Invitation = Token.make("invitation", { data: Schema.Date, expiresIn: "7 days" })

export const Decision = DurableDeferred.make("Decision", { success: Schema.String })
export const Order = Workflow.make({
  name: "Order",
  payload: { id: Schema.Int },
  success: Schema.String,
  idempotencyKey: ({ id }) => String(id)
})

/** The program that wrote the dumps of sessions, tokens, mail, workflows, presence and live queries, and reads them. */
export const accountsAppOn = (url: string, did: (what: string) => Effect.Effect<void>) =>
  Layer.mergeAll(
    Router.routes(
      Route.post("/login", () => Session.start(Login, { userId: 7 })),
      Route.get("/me", () => Effect.map(Session.get(Login), Option.getOrNull))
    ),
    Mail.transport(({ subject, attachments }) => did(`mail ${subject} ${attachments[0]?.content.join()}`)),
    Order.toLayer(() =>
      Effect.gen(function* () {
        const charge = yield* Activity.make({
          name: "Charge",
          success: Schema.Date,
          execute: Effect.as(did("charge"), new Date(5))
        })
        yield* DurableClock.sleep({ name: "Wait", duration: "1 day" })
        return `${charge.getTime()} ${yield* DurableDeferred.await(Decision)}`
      })
    )
  ).pipe(
    Layer.provideMerge(Layer.mergeAll(Workflows.layer, Mail.layer, Presence.layer)),
    Layer.provideMerge(
      Layer.mergeAll(Router.layer, Queue.layer, Repo.layer, Session.layer, Token.layer, Broadcaster.layerDatabase())
    ),
    Layer.provideMerge(Database.layerWith({ url }))
  )
