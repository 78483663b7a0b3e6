// Tuned code, for a line that is logged with every request. Effect's way copies the fiber's references three times and
// adds each field to a persistent map, only for the logger to take them out again.
import { FiberRef, type HashSet, Logger, LogLevel } from "effect"
import { type AnyFiber, logNow } from "./effectInternals.js"

export type Fields = Readonly<Record<string, string | number>>

/** Writes the line that its logger would write at the level Info. It gives false to leave the line to that logger. */
export type RoutineWriter = (fiber: AnyFiber, message: string, fields: Fields) => boolean

type AnyLogger = Logger.Logger<unknown, unknown>

const writers = new WeakMap<AnyLogger, RoutineWriter>([[Logger.none, () => true]])

export const withRoutineWriter = <L extends AnyLogger>(logger: L, writer: RoutineWriter): L => {
  writers.set(logger, writer)
  return logger
}

const chosen = new WeakMap<object, RoutineWriter>()

/** A writer stands in for the fiber's loggers only if its own is the one that writes anywhere. */
const writerFor = (loggers: HashSet.HashSet<AnyLogger>): RoutineWriter => {
  let writer = chosen.get(loggers)
  if (writer === undefined) {
    const [only, ...others] = [...loggers].filter((logger) => logger !== Logger.tracerLogger)
    writer = (only && others.length === 0 ? writers.get(only) : undefined) ?? (() => false)
    chosen.set(loggers, writer)
  }
  return writer
}

/** Logs at the level Info, with `fields` as further annotations. */
export const logRoutine = (fiber: AnyFiber, message: string, fields: Fields): void => {
  if (fiber.getFiberRef(FiberRef.currentMinimumLogLevel).ordinal > LogLevel.Info.ordinal) return
  // In a span, the tracer's logger has to see the line too.
  const writer = fiber.currentSpan === undefined ? writerFor(fiber.getFiberRef(FiberRef.currentLoggers)) : undefined
  if (!writer?.(fiber, message, fields)) logNow(fiber, LogLevel.Info, message, fields)
}
