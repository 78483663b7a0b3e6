import type { SqlError } from "@effect/sql/SqlError"
import type { Effect } from "effect"
import { type Engine, ensureFormat } from "../../database/internal.js"
import { postgres } from "../dialects/postgres.js"
import { sqlite } from "../dialects/sqlite.js"

export const setUpWorkflowTables = (engine: Engine): Effect.Effect<void, SqlError> =>
  ensureFormat(engine, "workflows", engine.pick({ sqlite, postgres }).format)
