import { Effect } from "effect"
import { Migration, Table } from "keelson"

export const createHelpDesk = Migration.make("20250101000000_create_help_desk", {
  up: Effect.all([
    Table.create("organisations", (t) => [
      t.id(),
      t.string("name"),
      t.text("webhook_url").nullable(),
      t.string("webhook_secret"),
      t.timestamps()
    ]),
    Table.create("users", (t) => [
      t.id(),
      t.bigInteger("organisation_id").references("organisations").index(),
      t.enum("role", ["customer", "agent", "owner"]),
      t.string("name"),
      t.string("email").unique(),
      t.string("password_hash"),
      t.timestamps()
    ]),
    Table.create("tickets", (t) => [
      t.id(),
      t.bigInteger("organisation_id").references("organisations"),
      t.bigInteger("user_id").references("users").index(),
      t.string("subject"),
      t.enum("status", ["new", "escalated", "open", "closed"]),
      t.timestamps(),
      t.index(["organisation_id", "updated_at"])
    ]),
    Table.create("comments", (t) => [
      t.id(),
      t.bigInteger("ticket_id").references("tickets").index(),
      t.bigInteger("user_id").references("users"),
      t.text("body"),
      t.timestamps()
    ]),
    Table.create("tags", (t) => [
      t.id(),
      t.bigInteger("organisation_id").references("organisations"),
      t.string("name"),
      t.unique(["organisation_id", "name"])
    ]),
    Table.create("tag_ticket", (t) => [
      t.bigInteger("ticket_id").references("tickets"),
      t.bigInteger("tag_id").references("tags"),
      t.primary(["ticket_id", "tag_id"])
    ])
  ]),
  down: Effect.forEach(["tag_ticket", "tags", "comments", "tickets", "users", "organisations"], (name) =>
    Table.drop(name)
  )
})
