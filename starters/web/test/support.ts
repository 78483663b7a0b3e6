import { Effect, Layer, Logger, LogLevel } from "effect"
import { Testing } from "keelson/testing"
import app from "../src/app.js"

/** The whole app on an empty database, with cheap password hashes. */
export const withApp = Effect.provide(
  Layer.merge(Testing.layer(app, { settings: { PASSWORD_COST: "4" } }), Logger.minimumLogLevel(LogLevel.Warning))
)

export const ada = { email: "ada@example.com", password: "correct horse battery" }

export const newPassword = (password: string) => ({ password, passwordConfirmation: password })

/** A client with cookies of its own, which can submit forms. */
export const browser = Effect.map(Testing.client({ headers: { accept: "text/html" } }), (client) => ({
  ...client,
  submit: (path: string, fields: Record<string, string> = {}) =>
    client.post(path, { body: new URLSearchParams(fields) }),
  isSignedIn: Effect.map(client.get("/account"), ({ status }) => status === 200)
}))

/** The browser in which Ada has just registered. */
export const registered = Effect.tap(browser, (client) =>
  client.submit("/register", { name: "Ada", email: ada.email, ...newPassword(ada.password) })
)

export const signIn = (fields: Record<string, string> = ada) =>
  Effect.tap(browser, (client) => client.submit("/login", fields))

/** The path of the link in the latest mail to Ada. */
export const mailedLink = Effect.gen(function* () {
  yield* Testing.runJobs
  const mail = (yield* Testing.mails(ada.email)).at(-1)
  return new URL(mail?.text.match(/http\S+/)?.[0] ?? "").pathname
})
