// Access can be granted by middleware, by the handler or by a channel's rules. Sending the request again asks them all.
import { Cause, type Duration, Effect, FiberId, FiberRef, Option, Runtime } from "effect"
import { checkMillis } from "../../base/checks.js"
import { waitInRealTime } from "../../base/realTime.js"
import { outsideTransaction } from "../../database/internal.js"
import * as Request from "../../router/Request.js"
import { Router } from "../../router/Router.js"

/** Starts to watch an open stream, which it may `end`, and gives the function that stops watching. */
export type Watch = (end: () => void) => () => void

/** Where the repeated request notes what it would have served. */
interface Probe {
  identity?: string
}

const currentProbe = FiberRef.unsafeMake<Probe | undefined>(undefined, { join: (parent) => parent })

const shortestTimeoutMillis = 5000

/** Anything but a timely 200 for the same stream is a no. Otherwise a client could stay by exhausting a rate limit. */
const isStillAllowed = (
  router: Router,
  request: Request.Request,
  identity: string,
  timeoutMillis: number
): Effect.Effect<boolean> =>
  waitInRealTime((onOwnClock) => {
    const probe: Probe = {}
    const headers = Object.fromEntries(
      Object.entries(request.headers).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]))
    )
    return router.dispatch("HEAD", request.url, { headers, ip: request.ip }).pipe(
      Effect.locally(currentProbe, probe),
      onOwnClock,
      Effect.disconnect,
      Effect.timeoutTo({
        duration: timeoutMillis,
        onSuccess: ({ status }) => status === 200 && probe.identity === identity,
        onTimeout: () => false
      })
    )
  })

/** Makes the watch that the option `recheck` asks for. `identity` says what the stream serves, such as its channels. */
export const recheckOf = (
  recheck: Duration.DurationInput | undefined,
  identity: string
): Effect.Effect<Watch | undefined> =>
  Effect.gen(function* () {
    const probe = yield* FiberRef.get(currentProbe)
    if (probe !== undefined) probe.identity = identity
    if (recheck === undefined || probe !== undefined) return undefined
    const millis = checkMillis("The recheck of an SSE stream", recheck, 1)
    const request = yield* Request.current
    const router = yield* Effect.serviceOption(Router)
    if (Option.isNone(router) || (request.method !== "GET" && request.method !== "HEAD")) {
      return yield* Effect.dieMessage("recheck sends the request again, so it needs a GET route of the app's Router.")
    }
    const untilRefused = Effect.sleep(millis).pipe(
      Effect.zipRight(isStillAllowed(router.value, request, identity, Math.max(millis, shortestTimeoutMillis))),
      Effect.repeat({ while: (allowed) => allowed }),
      Effect.catchAllDefect((defect) => Effect.logError("Could not recheck an SSE stream", Cause.die(defect))),
      outsideTransaction,
      Effect.interruptible
    )
    const runFork = Runtime.runFork(yield* Effect.runtime<never>())
    return (end) => {
      const fiber = runFork(Effect.map(untilRefused, end))
      return () => fiber.unsafeInterruptAsFork(FiberId.none)
    }
  })
