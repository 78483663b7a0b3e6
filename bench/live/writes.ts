// What a write pays for live queries in an app that has none. Keelson has no switch for that, so one contender cuts the
// announcing out of its own process. The build hides that class, so both run from the source.
import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { Database } from "../../src/database/index.js"
import { Announcer } from "../../src/repo/changes/announcer.js"
import { Model, Repo } from "../../src/repo/index.js"
import { type Contender, timed } from "../harness/measure.js"
import { type DatabaseName, openChat } from "./app.js"

export const writes = async (database: DatabaseName, announces: boolean): Promise<Contender> => {
  if (!announces) Announcer.prototype.track = (_table, write) => Effect.withFiberRuntime((fiber) => write(fiber, false))
  const { url, table, close } = await openChat(database, 1)
  const Message = Model.make("Message", { roomId: Schema.Int, body: Schema.String }, { table })
  const runtime = ManagedRuntime.make(Layer.provideMerge(Repo.layer, Database.layerWith({ url })))
  const rooms = Array.from({ length: 300 }, (_, room) => room)
  const create = (roomId: number) => Effect.map(Repo.create(Message, { roomId, body: "hello" }), ({ id }) => id)
  return {
    round: () => timed(rooms.length, async () => (await runtime.runPromise(Effect.forEach(rooms, create))).at(-1)),
    close: () => runtime.dispose().then(close)
  }
}
