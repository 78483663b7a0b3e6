import { isAbsolute, relative } from "node:path"
import { fileURLToPath } from "node:url"
import { inspect } from "node:util"
import { Cause, ConfigError, Predicate } from "effect"
import { callSitesOf } from "../base/callSites.js"
import { explain } from "./explain.js"
import { thisCopy } from "./thisCopy.js"

/** A line of the app's own code. `file` is given from the working folder. */
export interface Frame {
  readonly file: string
  readonly line: number
  readonly column: number
}

/** A failure as a developer wants to read it: each error and its causes, with only the app's own lines of the stack. */
export type Report = ReadonlyArray<{
  readonly name: string
  readonly message: string
  readonly frames: ReadonlyArray<Frame>
}>

const maxErrors = 5
const maxFrames = 8
const maxCharacters = 8000

/** A frame of a stack, or the place that esbuild gives for a syntax error. */
const place = /^\s+at (?:.*? \()?(?:async )?(.+?):(\d+):(\d+)\)?$|^(.+?):(\d+):(\d+): ERROR/gm

const ownFile = (location: string): string | undefined => {
  const path = location.startsWith("file:") ? fileURLToPath(location) : location
  if (!isAbsolute(path) || path.startsWith(fileURLToPath(thisCopy)) || /[\\/]node_modules[\\/]/.test(path)) return
  const file = relative(process.cwd(), path)
  return file.startsWith("..") ? undefined : file
}

const framesOf = (error: object): ReadonlyArray<Frame> => {
  const stack = Predicate.hasProperty(error, "stack") ? String(error.stack) : ""
  const frames = [...stack.matchAll(place)].flatMap((match) => {
    const [location = "", line, column] = match.slice(1).filter((part) => part !== undefined)
    const file = ownFile(location)
    return file === undefined ? [] : [{ file, line: Number(line), column: Number(column) }]
  })
  return frames.slice(0, maxFrames)
}

const describe = (error: unknown): Report[number] => {
  if (!Predicate.isObject(error)) return { name: "Error", message: String(error), frames: [] }
  if (ConfigError.isConfigError(error)) return { name: "ConfigError", message: explain(Cause.fail(error)), frames: [] }
  const { _tag, name, message } = error as Record<string, unknown>
  // A tagged error without a message says what happened with its fields.
  const fields = Object.fromEntries(Object.entries(error).filter(([key]) => key !== "_tag" && key !== "cause"))
  return {
    name: String(_tag ?? name ?? "Error"),
    message: typeof message === "string" && message !== "" ? message : inspect(fields, { depth: 3 }),
    frames: [error, ...callSitesOf(error)].map(framesOf).find(({ length }) => length > 0) ?? []
  }
}

export const reportOf = (cause: Cause.Cause<unknown>): Report => {
  const errors = [...Cause.failures(cause), ...Cause.defects(cause)].flatMap((first) => {
    const chain = [Cause.originalError(first)]
    for (let last = chain[0]; chain.length < maxErrors && Predicate.hasProperty(last, "cause"); last = chain.at(-1)) {
      if (last.cause === undefined) break
      chain.push(Cause.originalError(Cause.isCause(last.cause) ? Cause.squash(last.cause) : last.cause))
    }
    return chain.map(describe)
  })
  return errors
    .filter(({ message, frames }, index) => message !== errors[index - 1]?.message || frames.length > 0)
    .slice(0, maxErrors)
    .map((error) => ({ ...error, message: error.message.slice(0, maxCharacters) }))
}

export const formatFrame = ({ file, line, column }: Frame): string => `${file}:${line}:${column}`

export const formatReport = (report: Report): string =>
  report
    .flatMap(({ name, message, frames }, index) => [
      `${index === 0 ? "" : "Caused by "}${name}: ${message}`,
      ...frames.map((frame) => `  at ${formatFrame(frame)}`)
    ])
    .join("\n")
