import { fileURLToPath } from "node:url"
import { Effect, Layer } from "effect"
import { App, Dashboard, EventBus, Middleware, OpenApi, Response, Route, Router, Sse } from "keelson"
import { commentRoutes } from "./comments.js"
import { ErrorBody, errorFormat } from "./errors.js"
import { migrations } from "./migrations.js"
import { Notifications, notificationRoutes, ownChannel } from "./notifications.js"
import { profileRoutes } from "./profiles.js"
import { readingRoutes } from "./reading.js"
import { userRoutes } from "./users.js"
import { ArticlePublished, writingRoutes } from "./writing.js"

export const dashboardToken = App.secret("dashboard")

const openApi = { title: "Conduit", errorBody: ErrorBody }

const Routes = Router.routes(
  Route.group("/api", { errors: errorFormat }, [
    userRoutes,
    profileRoutes,
    readingRoutes,
    writingRoutes,
    commentRoutes,
    notificationRoutes
  ]),
  Route.get("/events", { hidden: true }, ({ query }) =>
    Sse.channel(query.channel ?? "articles", { allow: [Sse.publicChannel("articles"), ownChannel] })
  ),
  OpenApi.route("/openapi.json", openApi),
  Route.files("/assets", fileURLToPath(new URL("public", import.meta.url))),
  Route.get("/", { hidden: true }, () => Response.file(fileURLToPath(new URL("public/index.html", import.meta.url))))
)

export default App.make(
  Layer.mergeAll(
    Router.use([Middleware.securityHeaders(), Middleware.cors({ origins: "*" })]),
    Routes,
    Notifications,
    EventBus.on(ArticlePublished, ({ slug }) => Effect.logInfo(`Published ${slug}`), { afterCommit: true }),
    Dashboard.routes({ authorize: Dashboard.token(dashboardToken) }),
    App.healthRoutes
  ),
  { migrations, openApi }
)
