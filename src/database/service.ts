import { SqlClient } from "@effect/sql/SqlClient"
import { Context } from "effect"
import type { Engine } from "./engine.js"

/** The app's database. Its layers also provide @effect/sql's `SqlClient`, which shares its transactions. */
export interface Database {
  readonly dialect: "sqlite" | "postgres"
  /** @internal */
  readonly engine: Engine
}

export const Database: Context.Tag<Database, Database> = Context.GenericTag("keelson/Database")

/** The services that stand on one engine. */
export const make = (engine: Engine): Context.Context<Database | SqlClient> =>
  Context.make(Database, { dialect: engine.dialect.name, engine }).pipe(Context.add(SqlClient, engine.sql))
