import { fileURLToPath } from "node:url"
import { Layer } from "effect"
import { App, Mail, Middleware, Presence, Route, Router, Scheduler, Sse } from "keelson"
import { Workflows } from "keelson/workflows"
import { Registration } from "./accounts/register.js"
import { SignIn } from "./accounts/signIn.js"
import { createHelpDesk } from "./migrations.js"
import { seed } from "./seed.js"
import { Settings } from "./settings.js"
import { Escalations } from "./tickets/escalation.js"
import { Tickets } from "./tickets/routes.js"
import { ErrorPages } from "./views/errors.js"
import { Webhooks } from "./webhooks.js"

export default App.make(
  Layer.mergeAll(
    Layer.effectDiscard(Mail.check),
    Router.use([Middleware.requestLog(), Middleware.securityHeaders(), Middleware.csrf()]),
    Router.routes(
      Route.files("/assets", fileURLToPath(new URL("../public", import.meta.url))),
      Route.get("/keelson.js", () => Sse.clientScript)
    ),
    App.healthRoutes,
    ErrorPages,
    Registration,
    SignIn,
    Settings,
    Tickets,
    Escalations,
    Webhooks,
    Scheduler.daily("prune escalations", Workflows.prune("30 days"))
  ).pipe(Layer.provideMerge(Layer.merge(Workflows.layer, Presence.layer))),
  { migrations: [createHelpDesk], seed }
)
