import { inspect } from "node:util"
import { Cause, Effect, FiberRef, HashSet, Layer, Logger, LogLevel } from "effect"
import { formatReport, reportOf } from "./report.js"

const textOf = (value: unknown): string =>
  typeof value === "string"
    ? value
    : value instanceof Error
      ? `\n${formatReport(reportOf(Cause.fail(value)))}`
      : inspect(value, { depth: 4, breakLength: 100 })

/** Further lines are indented, so that logged text cannot pass for an entry. Nor can it steer the terminal. */
const indented = (text: string): string =>
  text.replace(/\r?\n/g, "\n    ").replace(/[^\P{Cc}\n\t]|[\u2028-\u202e]/gu, "\uFFFD")

/** An entry for people to read: one line, and then its cause with the app's own lines of the stack. */
export const readableEntry: Logger.Logger<unknown, string> = Logger.make(
  ({ logLevel, message, annotations, cause }) => {
    const fields = Array.from(annotations, ([name, value]) => `${name}=${textOf(value)}`)
    const words = [logLevel.label.padEnd(5), ...(Array.isArray(message) ? message : [message]).map(textOf), ...fields]
    return indented([words.join(" "), formatReport(reportOf(cause))].filter(Boolean).join("\n"))
  }
)

const problemLogger = Logger.make((entry) => {
  if (LogLevel.greaterThanEqual(entry.logLevel, LogLevel.Warning)) console.error(readableEntry.log(entry))
})

/** `it.effect` removes Effect's logger, and with it the cause of a 500 or a failed job. This shows those again. */
export const showProblems: Layer.Layer<never> = Layer.unwrapEffect(
  Effect.map(FiberRef.get(FiberRef.currentLoggers), (loggers) =>
    HashSet.every(loggers, (logger) => logger === Logger.tracerLogger) ? Logger.add(problemLogger) : Layer.empty
  )
)
