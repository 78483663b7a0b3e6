// Applies three migrations once it is told to, and prints the names of those that it applied itself.
import { once } from "node:events"
import { SqlClient } from "@effect/sql/SqlClient"
import { Effect } from "effect"
import { Database } from "keelson/database"
import { Migration, Table } from "keelson/migrations"

const record = (name: string) =>
  Migration.make(name, {
    transaction: process.env.NO_TRANSACTION !== name,
    up: Effect.gen(function* () {
      yield* (yield* SqlClient)`INSERT INTO runs (name) VALUES (${name})`
      if (process.env.HANG_IN === name) yield* Effect.zipRight(Effect.log("hanging"), Effect.never)
      yield* Effect.sleep("30 millis")
    })
  })

const migrations = [
  Migration.make("a", { up: Table.create("runs", (t) => [t.text("name")]) }),
  record("b"),
  record("c")
]

await Effect.gen(function* () {
  console.log("ready")
  yield* Effect.promise(() => once(process.stdin.resume(), "end"))
  console.log(`applied ${JSON.stringify(yield* Migration.run(migrations))}`)
}).pipe(Effect.provide(Database.layer), Effect.runPromise)
