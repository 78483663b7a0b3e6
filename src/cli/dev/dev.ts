import { createServer } from "node:http"
import { Effect } from "effect"
import { readServerSettings, takePort, urlOf } from "../../router/internal.js"
import type { Action } from "../command.js"
import { withSettings } from "../loadApp.js"
import { print } from "../output.js"
import { makeCheckUp } from "./checkUp.js"
import { front } from "./front.js"
import { childMark } from "./messages.js"
import { paths } from "./pages.js"
import { Supervisor } from "./supervisor.js"
import { watchTypes } from "./typeCheck.js"
import { watchApp } from "./watch.js"

interface Address {
  readonly host?: string | undefined
  readonly port?: number | undefined
}

const supervise = (file: string, address: Address): Action =>
  Effect.gen(function* () {
    const settings = yield* readServerSettings(address)
    const server = createServer({ maxHeaderSize: settings.maxHeaderSize })
    const port = yield* takePort(server, settings)
    let stopTypes: (() => void) | undefined
    const checkUp = makeCheckUp(file)
    const supervisor = new Supervisor(port, ({ _tag }, millis) => {
      console.log(
        _tag === "listening" ? `Ready in ${Math.round(millis)} ms` : "The app is not running. Save to try again."
      )
      stopTypes ??= watchTypes()
      checkUp.run()
    })
    server.on("request", front(supervisor))
    const stopWatching = watchApp(file, (saved) => {
      checkUp.stop()
      supervisor.restart({ file: saved })
    })
    yield* Effect.addFinalizer(() =>
      Effect.promise(() => {
        stopWatching()
        stopTypes?.()
        checkUp.stop()
        server.close().closeAllConnections()
        return supervisor.stop()
      })
    )
    const url = urlOf(settings.host, port)
    yield* print(`Listening on ${url}\nMail is at ${url}${paths.mail}`)
    supervisor.restart()
    return yield* Effect.never
  }).pipe(Effect.scoped, withSettings)

/** The supervisor starts the same command again for each run of the app. */
export const dev = (file: string, address: Address): Action =>
  Effect.suspend(() => {
    if (process.env[childMark] === undefined || process.send === undefined) return supervise(file, address)
    delete process.env[childMark]
    return Effect.flatMap(
      Effect.promise(() => import("./child.js")),
      ({ runChild }) => runChild(file)
    )
  })
