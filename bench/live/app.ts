import { Layer, ManagedRuntime, Schema } from "effect"
import { Database } from "keelson/database"
import { Model, Repo } from "keelson/repo"

export const inTable = (table: string) => Model.make("Message", { roomId: Schema.Int, body: Schema.String }, { table })

export const open = (url: string) => ManagedRuntime.make(Layer.provideMerge(Repo.layer, Database.layerWith({ url })))
