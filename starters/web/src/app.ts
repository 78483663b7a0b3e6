import { fileURLToPath } from "node:url"
import { Layer } from "effect"
import { App, Mail, Middleware, Route, Router } from "keelson"
import { Account } from "./accounts/account.js"
import { Registration } from "./accounts/register.js"
import { PasswordReset } from "./accounts/reset.js"
import { SignIn } from "./accounts/signIn.js"
import { Verification } from "./accounts/verify.js"
import { Home } from "./home.js"
import * as migrations from "./migrations/index.js"
import { ErrorPages } from "./views/errors.js"

export default App.make(
  Layer.mergeAll(
    Layer.effectDiscard(Mail.check),
    Router.use([Middleware.requestLog(), Middleware.securityHeaders(), Middleware.csrf()]),
    Router.routes(Route.files("/assets", fileURLToPath(new URL("../public", import.meta.url)))),
    App.healthRoutes,
    ErrorPages,
    Home,
    Registration,
    SignIn,
    PasswordReset,
    Verification,
    Account
  ),
  { migrations: Object.values(migrations) }
)
