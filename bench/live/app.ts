import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { Database } from "keelson/database"
import { Table } from "keelson/migrations"
import { Model, Repo } from "keelson/repo"
import { postgresUrl } from "../harness/measure.js"
import { tempDatabase } from "../repo/data.js"

export type DatabaseName = "sqlite" | "postgres"

export const inTable = (table: string) => Model.make("Message", { roomId: Schema.Int, body: Schema.String }, { table })

export const open = (url: string) => ManagedRuntime.make(Layer.provideMerge(Repo.layer, Database.layerWith({ url })))

/** A table of its own, with a message in each room. */
export const openChat = async (database: DatabaseName, rooms: number) => {
  const temporary = tempDatabase()
  const url = database === "sqlite" ? `sqlite:${temporary.file}` : postgresUrl
  const table = `bench_live_${process.pid}`
  const [Message, runtime] = [inTable(table), open(url)]
  await runtime.runPromise(
    Effect.all([
      Table.create(table, (t) => [
        t.id(),
        t.integer("room_id"),
        t.text("body"),
        t.timestamps(),
        t.index(["room_id", "id"])
      ]),
      Repo.createMany(
        Message,
        Array.from({ length: rooms }, (_, roomId) => ({ roomId, body: "welcome" }))
      )
    ])
  )
  return {
    url,
    table,
    Message,
    runtime,
    inRoom: (roomId: number) => Message.query.where("roomId", roomId).orderBy("id", "desc").limit(20),
    close: async () => {
      await runtime.runPromise(Table.drop(table))
      await runtime.dispose()
      temporary.remove()
    }
  }
}
