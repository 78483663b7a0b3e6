import type { Engine } from "../database/internal.js"
import type { SchemaDialect } from "./dialect.js"
import { postgresDialect } from "./postgres/dialect.js"
import { sqliteDialect } from "./sqlite/dialect.js"

const dialects = { sqlite: sqliteDialect, postgres: postgresDialect }

export const dialectOf = (engine: Engine): SchemaDialect => dialects[engine.dialect.name](engine)
