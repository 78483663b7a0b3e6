import { Context, Effect, Layer, Option } from "effect"

/** The port at which a browser on this machine reaches the app, once a server has taken it. */
class LocalPort extends Context.Tag("keelson/LocalPort")<LocalPort, { port: number | undefined }>() {}

export const localPortLayer: Layer.Layer<never> = Layer.sync(LocalPort, () => ({ port: undefined }))

export const localPort: Effect.Effect<number | undefined> = Effect.map(
  Effect.serviceOption(LocalPort),
  (found) => Option.getOrUndefined(found)?.port
)

/** Does nothing in a program without `localPortLayer`. */
export const setLocalPort = (port: number): Effect.Effect<void> =>
  Effect.map(Effect.serviceOption(LocalPort), (found) => {
    if (Option.isSome(found)) found.value.port = port
  })
