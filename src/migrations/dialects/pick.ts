import type { Engine } from "../../database/internal.js"
import type { SchemaDialect } from "./dialect.js"
import { postgres } from "./postgres.js"
import { sqlite } from "./sqlite.js"

export const dialectOf = (engine: Engine): SchemaDialect => engine.pick({ sqlite, postgres })(engine)
