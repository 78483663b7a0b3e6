import { Schema } from "effect"

/** Text that is not blank, of at most `max` characters. */
export const text = (max: number): Schema.Schema<string> =>
  Schema.String.pipe(
    Schema.pattern(/\S/, { message: () => "can't be blank" }),
    Schema.maxLength(max, { message: () => `is too long (maximum is ${max} characters)` })
  )

export const Email = text(255).pipe(Schema.pattern(/^[^\s@]+@[^\s@]+$/, { message: () => "is invalid" }))

export const Password = text(1024).pipe(
  Schema.minLength(8, { message: () => "is too short (minimum is 8 characters)" })
)

/** An empty text stands for none. */
export const TextOrNull = Schema.transform(Schema.NullOr(Schema.String), Schema.NullOr(Schema.String), {
  decode: (value) => value || null,
  encode: (value) => value
})

export const Paging = {
  limit: Schema.optionalWith(Schema.Int.pipe(Schema.positive(), Schema.clamp(1, 1000)), { default: () => 20 }),
  offset: Schema.optionalWith(Schema.NonNegativeInt, { default: () => 0 })
}
