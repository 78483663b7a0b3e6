import { Context } from "effect"

/** What a form tells the person who filled it in. Each message is shown beside its field. */
export interface Messages {
  readonly required: string
  /** For a value that is refused for any reason that has no message of its own. */
  readonly invalid: string
  readonly number: string
  readonly integer: string
  readonly date: string
  readonly choice: string
  readonly ticked: string
  readonly file: string
  readonly email: string
  readonly confirmation: string
  /** For a duplicate in the database. */
  readonly taken: string
  /** For a reference to a row that does not exist. */
  readonly unknown: string
  readonly minLength: (characters: number) => string
  readonly maxLength: (characters: number) => string
  readonly min: (least: number) => string
  readonly max: (most: number) => string
  readonly above: (bound: number) => string
  readonly below: (bound: number) => string
  readonly minItems: (count: number) => string
  readonly maxItems: (count: number) => string
  /** Gets each message that the app wrote itself, in a Schema or a `ValidationError`, and can translate it. */
  readonly custom: (message: string) => string
}

const characters = (count: number): string => `${count} character${count === 1 ? "" : "s"}`

export const english: Messages = {
  required: "Fill in this field.",
  invalid: "This value is not valid.",
  number: "Enter a number.",
  integer: "Enter a whole number.",
  date: "Enter a valid date.",
  choice: "Choose one of the options.",
  ticked: "Tick this box to continue.",
  file: "Choose a file.",
  email: "Enter a valid e-mail address.",
  confirmation: "The passwords do not match.",
  taken: "This is already taken.",
  unknown: "This does not exist.",
  minLength: (count) => `Use at least ${characters(count)}.`,
  maxLength: (count) => `Use at most ${characters(count)}.`,
  min: (least) => `Enter ${least} or more.`,
  max: (most) => `Enter ${most} or less.`,
  above: (bound) => `Enter more than ${bound}.`,
  below: (bound) => `Enter less than ${bound}.`,
  minItems: (count) => `Choose at least ${count}.`,
  maxItems: (count) => `Choose at most ${count}.`,
  custom: (message) => message
}

/** Provide it to the routes, or from middleware, to replace the English messages. No route requires it. */
export const Messages: Context.Tag<Messages, Messages> = Context.GenericTag("keelson/Form/Messages")

/** Annotates one of the ready Schemas with the name of its message. */
export const MessageNameId: unique symbol = Symbol.for("keelson/Form/MessageName")
