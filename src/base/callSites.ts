// An error that the framework makes has no line of the app in its stack, because the app's call had returned before the
// effect ran. So `keelson dev` notes where each call was made. That costs a stack trace a call, and nothing else does it.
import { Cause, Effect, Predicate } from "effect"

let isRecording = false

const sitesByError = new WeakMap<object, Array<Error>>()

export const recordCallSites = (): void => {
  isRecording = true
}

/** Where the caller was called from, or undefined unless sites are being recorded. */
export const callSite = (): Error | undefined => (isRecording ? new Error() : undefined)

/** Notes `site` for whatever `effect` fails with. */
export const withCallSite = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  site: Error | undefined
): Effect.Effect<A, E, R> =>
  site === undefined
    ? effect
    : Effect.catchAllCause(effect, (cause) => {
        const error = Cause.originalError(Cause.squash(cause))
        if (Predicate.isObject(error)) sitesByError.set(error, [...callSitesOf(error).slice(0, 9), site])
        return Effect.failCause(cause)
      })

/** The calls that an error came out of, innermost first. */
export const callSitesOf = (error: object): ReadonlyArray<Error> => sitesByError.get(error) ?? []
