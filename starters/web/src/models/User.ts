import { Schema } from "effect"
import { Model } from "keelson"

export const User = Model.make(
  "User",
  {
    name: Schema.String,
    /** In lower case, as `Form.Email` gives it. */
    email: Schema.String,
    passwordHash: Schema.String,
    verifiedAt: Schema.NullOr(Schema.Date)
  },
  { fillable: ["name"], hidden: ["passwordHash"] }
)

export type User = Model.Row<typeof User>
