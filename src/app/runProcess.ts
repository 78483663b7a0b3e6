import { Cause, Effect, Exit, FiberId } from "effect"
import { boolean, graceMillis, setting } from "../base/settings.js"
import { envFile } from "./envFile.js"
import { explain } from "./explain.js"

/** What closing the services may take, beyond the grace of requests and jobs. */
const closingMillis = 15_000

const exit = (code: number): void => {
  process.stdout.write("", () => process.stderr.write("", () => process.exit(code)))
}

const settings = Effect.all({ debug: setting("APP_DEBUG", boolean, false), grace: graceMillis() }).pipe(
  Effect.provide(envFile)
)

/** Makes `program` the process. SIGTERM and SIGINT interrupt it, with exit code 0. A failure is one line and code 1. */
export const runProcess = (program: Effect.Effect<unknown, unknown>): void => {
  let known = { debug: false, grace: 0 }
  const fiber = Effect.runFork(
    Effect.flatMap(settings, (read) => {
      known = read
      return program
    })
  )
  // A fiber that waits for a signal or a latch does not keep Node running.
  setInterval(() => {}, 2 ** 31 - 1)

  // A second signal changes nothing, because npm and a terminal both send one for a single Ctrl-C.
  const stop = (): void => {
    fiber.unsafeInterruptAsFork(FiberId.none)
    setTimeout(
      () => {
        console.error("Gave up on the shutdown: something cannot be interrupted, or a finalizer does not end.")
        exit(1)
      },
      Math.min(known.grace + closingMillis, 2 ** 31 - 1)
    )
  }
  process.on("SIGTERM", stop).on("SIGINT", stop)
  // Whoever read the output has gone, as `head` does.
  process.stdout.on("error", () => {})

  fiber.addObserver((outcome) => {
    if (Exit.isSuccess(outcome) || Cause.isInterruptedOnly(outcome.cause)) return exit(Number(process.exitCode ?? 0))
    console.error(known.debug ? Cause.pretty(outcome.cause, { renderErrorCause: true }) : explain(outcome.cause))
    exit(1)
  })
}
