import { Option } from "effect"
import { refuseUnrun } from "../base/json.js"

/** Markup that is safe to send. A handler can return it, and another template takes it as it is. */
export interface Html {
  readonly _tag: "Html"
  toString(): string
}

// A class, so that a client's JSON cannot pass for markup.
class Markup implements Html {
  readonly _tag = "Html"
  constructor(private readonly markup: string) {}

  toString(): string {
    return this.markup
  }

  toJSON(): string {
    return this.markup
  }
}

export const isHtml = (value: unknown): value is Html => value instanceof Markup

const entities: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;"
}

const render = (value: unknown): string => {
  if (isHtml(value)) return value.toString()
  if (value === undefined || value === null || value === false) return ""
  if (Array.isArray(value)) return value.map(render).join("")
  if (Option.isOption(value)) return render(Option.getOrUndefined(value))
  if (typeof value !== "string") refuseUnrun(value)
  return String(value).replace(/[&<>"']/g, (character) => entities[character] ?? character)
}

/**
 * A template tag that escapes what it interpolates, for text and for quoted attributes. Arrays are joined; `null`,
 * `undefined`, `false` and `Option.none()` give nothing.
 */
export const html = (strings: TemplateStringsArray, ...values: ReadonlyArray<unknown>): Html =>
  new Markup(strings.reduce((markup, string, index) => markup + render(values[index - 1]) + string))

/** Vouches for markup, which is then not escaped. Never pass it a user's text. */
export const raw = (markup: string): Html => new Markup(markup)
