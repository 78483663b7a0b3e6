import { Schema } from "effect"
import { type Form, Html, Request } from "keelson"
import { notice } from "./layout.js"

const { html } = Html

export interface Field {
  readonly name: string
  readonly label: string
  readonly type?: "text" | "email" | "password" | "url" | "textarea"
  readonly value?: string | null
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
    const value = form?.values[name] ?? field.value
    const attributes = html`id="${name}" name="${name}" autocomplete="${autocomplete}"
      ${note && html`aria-describedby="${name}-note"`} ${error && html`aria-invalid="true"`} ${field === firstBad && "autofocus"}`
    return html`
      <div class="field">
        <label for="${name}">${label}</label>
        ${type === "textarea" ? html`<textarea ${attributes} rows="4">${value}</textarea>` : html`<input ${attributes} type="${type}" value="${value}">`}
        ${note && html`<p id="${name}-note" class="${error ? "problem" : "hint"}">${note}</p>`}
      </div>`
  }
  return html`${form?.errors[""]?.map((message) => notice("error", message))}${list.map(input)}`
}

export const emailField: Field = { name: "email", label: "E-mail address", type: "email", autocomplete: "username" }

export const newPasswordFields: ReadonlyArray<Field> = [
  {
    name: "password",
    label: "Password",
    type: "password",
    autocomplete: "new-password",
    hint: "At least 12 characters."
  },
  { name: "passwordConfirmation", label: "Confirm password", type: "password", autocomplete: "new-password" }
]

/** Text that is not blank. */
export const text = (maxLength: number) => Schema.Trim.pipe(Schema.minLength(1), Schema.maxLength(maxLength))

/** Fails a handler so that its form is shown again, with a message beside one input or, for "", above them all. */
export const refuse = (input: string, message: string) =>
  new Request.ValidationError({ issues: [{ in: "body", path: input, message }] })
