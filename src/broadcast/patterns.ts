import { isName } from "../base/checks.js"
import { compileGlob } from "../base/glob.js"
import type { Topic } from "./BroadcastDriver.js"

type ParamNames<P extends string> = P extends `${string}{${infer Name}}${infer Rest}` ? Name | ParamNames<Rest> : never

/** The text that each `{name}` of a pattern matched. */
export type Params<P extends string> = string extends P
  ? Readonly<Record<string, string>>
  : { readonly [Name in ParamNames<P>]: string }

export interface Pattern<P extends string> {
  readonly text: string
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
  const parameter = /\{[A-Za-z_]\w*\}/g
  if (/[{}]/.test(pattern.replace(parameter, ""))) {
    refuse("Write a parameter as {name}, with letters, digits and underscores.")
  }
  const repeated = pattern.match(parameter)?.find((name, index, names) => names.indexOf(name) !== index)
  if (repeated !== undefined) refuse(`Use ${repeated} only once.`)
  const { prefix, hasWildcards, match } = compileGlob(pattern, { params: true })
  // The glob gives a text for each parameter that `Params` finds in the pattern's type.
  return { text: pattern, topic: { name: prefix, prefix: hasWildcards }, match: match as Pattern<P>["match"] }
}
