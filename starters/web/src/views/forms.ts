import { type Form, Html, Request } from "keelson"
import { notice } from "./layout.js"

const { html } = Html

export interface Field {
  readonly name: string
  readonly label: string
  readonly type?: "text" | "email" | "password"
  readonly autocomplete?: string
  readonly hint?: string
}

/** Labelled inputs. After a refusal they have what was typed and their messages, and the first bad one has the focus. */
export const fields = (form: Form.Form | undefined, list: ReadonlyArray<Field>) => {
  const firstBad = list.find(({ name }) => form?.errors[name])
  const input = (field: Field) => {
    const { name, label, type = "text", autocomplete = "off" } = field
    const error = form?.errors[name]?.join(" ")
    const note = error ?? field.hint
    return html`
      <div class="field">
        <label for="${name}">${label}</label>
        <input id="${name}" name="${name}" type="${type}" value="${form?.values[name]}" autocomplete="${autocomplete}" required
          ${note && html`aria-describedby="${name}-note"`} ${error && html`aria-invalid="true"`} ${field === firstBad && "autofocus"}>
        ${note && html`<p id="${name}-note" class="${error ? "problem" : "hint"}">${note}</p>`}
      </div>`
  }
  return html`${form?.errors[""]?.map((message) => notice("error", message))}${list.map(input)}`
}

export const emailField: Field = { name: "email", label: "E-mail address", type: "email", autocomplete: "username" }

export const newPasswordFields = (label: string): ReadonlyArray<Field> => [
  { name: "password", label, type: "password", autocomplete: "new-password", hint: "At least 12 characters." },
  {
    name: "passwordConfirmation",
    label: `Confirm ${label.toLowerCase()}`,
    type: "password",
    autocomplete: "new-password"
  }
]

/** Tells a password manager which account a new password is for. */
export const accountHint = (email: string) => html`<input hidden type="email" autocomplete="username" value="${email}">`

/** Fails a handler so that its form is shown again, with a message beside one input or, for "", above them all. */
export const refuse = (input: string, message: string) =>
  new Request.ValidationError({ issues: [{ in: "body", path: input, message }] })
