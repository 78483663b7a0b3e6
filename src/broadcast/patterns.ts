import type { Topic } from "./BroadcastDriver.js"
import { isName } from "./messages.js"

type ParamNames<P extends string> = P extends `${string}{${infer Name}}${infer Rest}` ? Name | ParamNames<Rest> : never

/** The text that each `{name}` of a pattern matched. */
export type Params<P extends string> = string extends P
  ? Readonly<Record<string, string>>
  : { readonly [Name in ParamNames<P>]: string }

export interface Pattern<P extends string> {
  /** Covers every channel that matches, and maybe more. */
  readonly topic: Topic
  readonly match: (channel: string) => Params<P> | undefined
}

/** `{name}` matches one or more characters other than a dot, `*` any text and `?` one character. */
export const compilePattern = <P extends string>(pattern: P): Pattern<P> => {
  const refuse = (advice: string): never => {
    throw new Error(`Invalid channel pattern ${JSON.stringify(pattern)}. ${advice}`)
  }
  if (!isName(pattern)) refuse("Use 1 to 200 characters, none of them a control character.")
  const parts = pattern.split(/(\{[A-Za-z_]\w*\}|\*+|\?)/)
  const source = parts.map((part, index) => {
    if (index % 2 === 0) {
      if (/[{}]/.test(part)) refuse("Write a parameter as {name}, with letters, digits and underscores.")
      return part.replace(/[\\^$.+()[\]|]/g, "\\$&")
    }
    if (!part.startsWith("{")) return part === "?" ? "." : ".*"
    if (parts.indexOf(part) !== index) refuse(`Use ${part} only once.`)
    return `(?<${part.slice(1, -1)}>[^.]+)`
  })
  const expression = new RegExp(`^${source.join("")}$`, "su")
  return {
    topic: { name: parts[0] ?? "", prefix: parts.length > 1 },
    match: (channel) => {
      const found = expression.exec(channel)
      return found === null ? undefined : ({ ...found.groups } as Params<P>)
    }
  }
}
