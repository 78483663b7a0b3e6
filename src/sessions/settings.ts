import { Effect, Option } from "effect"
import { appUrl } from "../base/appUrl.js"
import { localPort } from "../base/localPort.js"
import { integer, setting } from "../base/settings.js"

// These are read on first use, so that they cannot stop an app that has no use for them. No request can mend a bad
// one, so it is a defect.

export const publicUrl: Effect.Effect<URL> = Effect.orDie(
  Effect.flatMap(
    appUrl,
    Option.match({
      onSome: Effect.succeed,
      onNone: () =>
        localPort.pipe(
          Effect.flatMap((taken) => setting("PORT", integer(0, 65535), 3000, taken)),
          Effect.map((port) => new URL(`http://localhost:${port}`))
        )
    })
  )
)

export const isHttps: Effect.Effect<boolean> = Effect.orDie(
  Effect.map(
    appUrl,
    Option.exists(({ protocol }) => protocol === "https:")
  )
)

export const maxCost = 20

export const passwordCost: Effect.Effect<number> = Effect.orDie(setting("PASSWORD_COST", integer(4, maxCost), 15))
