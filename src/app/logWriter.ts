// Tuned code. The request log's lines are formatted here, and those of one turn of the event loop are written together.
// Every other entry is formatted by Effect and written at once, after the lines that were waiting.
import { Console, Context, DefaultServices, FiberRef, HashMap, List, Logger } from "effect"
import { type AnyFiber, nowOf, serviceIn } from "../base/effectInternals.js"
import { formatIsoTime } from "../base/isoTime.js"
import { type Fields, withRoutineWriter } from "../base/routineLog.js"

const maxWaitingCharacters = 32 * 1024

const processConsole = Context.get(DefaultServices.liveServices, Console.Console)

let waiting = ""
let isHooked = false

export const flushLogs = (): void => {
  if (waiting === "") return
  const lines = waiting
  waiting = ""
  processConsole.unsafe.log(lines)
}

const writeSoon = (line: string): void => {
  // Node emits "exit" for `process.exit` and for an uncaught error too.
  if (!isHooked) process.on("exit", flushLogs)
  isHooked = true
  if (waiting === "") setImmediate(flushLogs)
  waiting = waiting === "" ? line : `${waiting}\n${line}`
  if (waiting.length > maxWaitingCharacters) flushLogs()
}

/** One of Effect's formats, for an entry with no cause, no log span, and only text and numbers as annotations. */
interface Format {
  readonly general: Logger.Logger<unknown, string>
  readonly field: (name: string, value: string | number) => string
  readonly line: (time: string, fiber: string, message: string, fields: string) => string
}

const quoted = (text: string): string => (/^[ !#-[\]-~]*$/.test(text) ? `"${text}"` : JSON.stringify(text))

const json: Format = {
  general: Logger.jsonLogger,
  field: (name, value) => `,"${name}":${typeof value === "string" ? quoted(value) : value}`,
  line: (time, fiber, message, fields) =>
    `{"message":${quoted(message)},"logLevel":"INFO","timestamp":"${time}","annotations":{${fields.slice(1)}},` +
    `"spans":{},"fiberId":"${fiber}"}`
}

const quotedIfNeeded = (text: string): string => (/[\s"=]/.test(text) ? quoted(text) : text)

const text: Format = {
  general: Logger.logfmtLogger,
  field: (name, value) => ` ${name}=${typeof value === "string" ? quotedIfNeeded(value) : value}`,
  line: (time, fiber, message, fields) =>
    `timestamp=${time} level=INFO fiber=${fiber} message=${quotedIfNeeded(message)}${fields}`
}

const lineOf = (format: Format, fiber: AnyFiber, message: string, fields: Fields): string | undefined => {
  if (!List.isNil(fiber.getFiberRef(FiberRef.currentLogSpan))) return undefined
  let own = ""
  for (const name in fields) own += format.field(name, fields[name] ?? "")
  const all = HashMap.reduce(
    fiber.getFiberRef(FiberRef.currentLogAnnotations),
    own as string | undefined,
    (written, value, name) => {
      if (written === undefined || Object.hasOwn(fields, name)) return written
      const isPlain = /^\w+$/.test(name) && (typeof value === "string" || Number.isFinite(value))
      return isPlain ? written + format.field(name, value as string | number) : undefined
    }
  )
  const time = formatIsoTime(new Date(nowOf(fiber)))
  return all === undefined || time === null ? undefined : format.line(time, `#${fiber.id().id}`, message, all)
}

const loggerOf = (format: Format): Logger.Logger<unknown, void> => {
  const direct = Logger.withConsoleLog(format.general)
  const logger = Logger.make((entry) => {
    flushLogs()
    direct.log(entry)
  })
  return withRoutineWriter(logger, (fiber, message, fields) => {
    if (serviceIn(fiber.currentDefaultServices, Console.Console) !== processConsole) return false
    const line = lineOf(format, fiber, message, fields)
    if (line !== undefined) writeSoon(line)
    return line !== undefined
  })
}

// Both formats escape line breaks, which Effect's default logger does not, so logged text cannot forge an entry.
export const textLogger: Logger.Logger<unknown, void> = loggerOf(text)
export const jsonLogger: Logger.Logger<unknown, void> = loggerOf(json)
