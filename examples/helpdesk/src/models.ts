import { Schema } from "effect"
import { Model, Relation } from "keelson"

export const Organisation = Model.make(
  "Organisation",
  { name: Schema.String, webhookUrl: Schema.NullOr(Schema.String), webhookSecret: Schema.String },
  { hidden: ["webhookSecret"] }
)

/** Customers ask. Agents answer, tag, close and export. Owners also invite people and set the webhook. */
export const Role = Schema.Literal("customer", "agent", "owner")
export type Role = typeof Role.Type

export const User = Model.make(
  "User",
  { organisationId: Schema.Int, role: Role, name: Schema.String, email: Schema.String, passwordHash: Schema.String },
  { hidden: ["passwordHash"] }
)
export type User = Model.Row<typeof User>

export const isStaff = (user: User) => user.role !== "customer"

export const Ticket = Model.make("Ticket", {
  organisationId: Schema.Int,
  userId: Schema.Int,
  subject: Schema.String,
  status: Schema.Literal("new", "escalated", "open", "closed")
})
export type Ticket = Model.Row<typeof Ticket>

export const Comment = Model.make("Comment", { ticketId: Schema.Int, userId: Schema.Int, body: Schema.String })

export const Tag = Model.make("Tag", { organisationId: Schema.Int, name: Schema.String }, { timestamps: false })

export const requester = Relation.belongsTo(Ticket, User).required()
export const comments = Relation.hasMany(Ticket, Comment)
export const tags = Relation.belongsToMany(Ticket, Tag)
export const author = Relation.belongsTo(Comment, User).required()

/** Every route reads tickets through this: staff get their organisation's, and customers only their own. */
export const ticketsFor = (user: User) =>
  Ticket.query
    .where({ organisationId: user.organisationId })
    .when(!isStaff(user), (query) => query.where({ userId: user.id }))
    .with({ requester: requester.select("name"), tags: tags.select("name").orderBy("name") })
