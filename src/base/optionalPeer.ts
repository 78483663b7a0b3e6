import { type ConfigError, Effect } from "effect"
import { invalidSetting } from "./settings.js"

/** Loads a client library that is installed only by the apps whose `setting` asks for it. */
export const optionalPeer = <A>(
  setting: string,
  packages: string,
  load: () => Promise<A>
): Effect.Effect<A, ConfigError.ConfigError> =>
  Effect.tryPromise(load).pipe(
    Effect.catchAll(({ error }) =>
      (error as NodeJS.ErrnoException).code === "ERR_MODULE_NOT_FOUND"
        ? Effect.fail(
            invalidSetting(setting, `${setting} needs a client that is not installed. Run: npm install ${packages}`)
          )
        : Effect.die(error)
    )
  )
