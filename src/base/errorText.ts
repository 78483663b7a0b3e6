import { Cause, Option } from "effect"

const maxCharacters = 8000

const pretty = Option.liftThrowable((cause: Cause.Cause<unknown>) => Cause.pretty(cause, { renderErrorCause: true }))

/** A failure as text that both databases can hold: bounded, with no NUL and no half of a surrogate pair. */
export const errorText = (cause: Cause.Cause<unknown>): string => {
  const text = Option.getOrElse(pretty(cause), () => "An error that cannot be shown as text.")
  return (text.length > maxCharacters ? `${text.slice(0, maxCharacters)}…` : text).replace(/[\0\p{Cs}]/gu, "\uFFFD")
}

/** For a database that has refused the full text, because it is short of space or has another encoding. */
export const plainErrorText = (text: string): string => text.slice(0, 200).replace(/[^\n -~]/g, "?")
