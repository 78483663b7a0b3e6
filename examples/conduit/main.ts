import { Console, Effect, Redacted } from "effect"
import { App } from "keelson"
import app, { dashboardToken } from "./app.js"

App.run(app, {
  onListen: ({ url }) =>
    Effect.flatMap(dashboardToken, (token) => Console.log(`Dashboard: ${url}/dashboard?token=${Redacted.value(token)}`))
})
