import { appendFile, mkdir } from "node:fs/promises"
import { dirname } from "node:path"
import { Clock, type ConfigError, Effect } from "effect"
import { invalidSetting } from "../../base/settings.js"
import type { BroadcastDriver, Envelope } from "../BroadcastDriver.js"
import { unavailable } from "../errors.js"
import { nullDriver } from "./null.js"

const fields = ({ channel, event, json }: Envelope): string =>
  `"channel":${JSON.stringify(channel)},"event":${JSON.stringify(event)},"payload":${json}`

const toLogger: BroadcastDriver = {
  ...nullDriver,
  publish: (envelopes) =>
    Effect.forEach(envelopes, (envelope) => Effect.logInfo(`Broadcast {${fields(envelope)}}`), { discard: true })
}

/** The file is opened for each write, so it can be rotated. */
const toFile = (path: string): Effect.Effect<BroadcastDriver, ConfigError.ConfigError> =>
  Effect.gen(function* () {
    yield* Effect.tryPromise({
      try: () => mkdir(dirname(path), { recursive: true }).then(() => appendFile(path, "")),
      catch: (cause) =>
        invalidSetting(
          "BROADCAST_LOG_PATH",
          `Cannot write to BROADCAST_LOG_PATH "${path}": ${cause}. Use a writable file.`
        )
    })
    const inTurn = (yield* Effect.makeSemaphore(1)).withPermits(1)
    return {
      ...nullDriver,
      publish: (envelopes) =>
        Effect.flatMap(Clock.currentTimeMillis, (now) => {
          const time = new Date(now).toISOString()
          const lines = envelopes.map((envelope) => `{"time":"${time}",${fields(envelope)}}\n`).join("")
          return inTurn(
            Effect.tryPromise({
              try: () => appendFile(path, lines),
              catch: unavailable("the log file cannot be written")
            })
          )
        })
    }
  })

export const logDriver = (path: string): Effect.Effect<BroadcastDriver, ConfigError.ConfigError> =>
  path === "" ? Effect.succeed(toLogger) : toFile(path)
