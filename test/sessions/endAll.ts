// Ends an owner's sessions, as another process of the app would.
import { Effect } from "effect"
import { Session } from "keelson"
import { Login, services } from "./harness.js"

const [url, owner] = process.argv.slice(2)

await Effect.runPromise(Effect.provide(Session.endAll(Login, owner!), services(url!)))
