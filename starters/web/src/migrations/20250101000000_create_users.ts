import { Migration, Table } from "keelson"

export default Migration.make("20250101000000_create_users", {
  up: Table.create("users", (t) => [
    t.id(),
    t.string("name"),
    t.string("email").unique(),
    t.string("password_hash"),
    t.datetime("verified_at").nullable(),
    t.timestamps()
  ]),
  down: Table.drop("users")
})
