import { ParseResult, Redacted, Schema } from "effect"
import { checkInteger, checkOptions } from "../base/checks.js"
import { isEmailAddress } from "../base/emailAddress.js"
import { MessageNameId, english as texts } from "./forms/messages.js"

export type { Form } from "./forms/form.js"
export { english, Messages } from "./forms/messages.js"

const label = /[\p{L}\p{N}](?:[\p{L}\p{M}\p{N}-]{0,61}[\p{L}\p{M}\p{N}])?/u.source
/** Mail also goes to local names such as `app@localhost`, which in a form are mistakes. */
const onTheInternet = new RegExp(`^[^@]{1,64}@(?:${label}\\.)+(?!\\d+$)${label}$`, "u")

/** One e-mail address, in any script. It is trimmed and put in lower case, so that a unique index ignores case. */
export const Email: Schema.Schema<string> = Schema.transform(
  Schema.String.annotations({ jsonSchema: { type: "string", format: "idn-email" } }),
  Schema.String.pipe(
    Schema.filter((text) => isEmailAddress(text) && onTheInternet.test(text), {
      description: "an e-mail address",
      [MessageNameId]: "email"
    })
  ),
  { decode: (text) => text.trim().toLowerCase().normalize("NFC"), encode: (text) => text }
)

export interface PasswordOptions {
  /** Default 12. A password may have up to 1,024 characters. */
  readonly minLength?: number | undefined
}

const maxPasswordLength = 1024

type Secret = Schema.Schema<Redacted.Redacted, string>

const Confirmation = Schema.String.annotations({ [MessageNameId]: "confirmation" })

/** A struct of `fields`, a `password` and a `passwordConfirmation` that must equal it. Both are `Redacted`. */
export const withConfirmedPassword = <Fields extends Schema.Struct.Fields>(
  fields: Fields,
  options: PasswordOptions = {}
): Schema.filter<Schema.Struct<Fields & { readonly password: Secret; readonly passwordConfirmation: Secret }>> => {
  checkOptions("Form.withConfirmedPassword", options, ["minLength"])
  const minLength = checkInteger("A password's minLength", options.minLength ?? 12, 1, maxPasswordLength)
  const password: Secret = Schema.Redacted(
    Schema.String.pipe(Schema.minLength(minLength), Schema.maxLength(maxPasswordLength))
  )
  const passwordConfirmation: Secret = Schema.Redacted(Schema.String)
  const mismatch = new ParseResult.Type(Confirmation.ast, undefined, texts.confirmation)
  return Schema.Struct({ ...fields, password, passwordConfirmation }).pipe(
    Schema.filter((form: unknown) => {
      const typed = form as Record<"password" | "passwordConfirmation", Redacted.Redacted>
      const isSame = Redacted.value(typed.password) === Redacted.value(typed.passwordConfirmation)
      return isSame || new ParseResult.Pointer("passwordConfirmation", form, mismatch)
    })
  )
}
