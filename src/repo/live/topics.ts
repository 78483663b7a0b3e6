import { Effect } from "effect"
import type { DatabaseError, Engine } from "../../database/internal.js"
import { bareName } from "../model/table.js"
import type { RepoState } from "../state.js"

// Processes of different versions must agree on these.
const normal = (table: string): string => bareName(table).toLowerCase()
const written = (table: string): string => `repo:written:${normal(table)}`
const deleted = (table: string): string => `repo:deleted:${normal(table)}`

export const announceChange = (engine: Engine, table: string, deletes: boolean): Effect.Effect<void> =>
  deletes
    ? Effect.zipRight(engine.notify(written(table)), engine.notify(deleted(table)))
    : engine.notify(written(table))

/** Announces a write however it ends: one that was interrupted, or whose answer was lost, may have been committed. */
export const announcing = <A, E>(
  engine: Engine,
  table: string,
  write: Effect.Effect<A, E>,
  deletes = false
): Effect.Effect<A, E> => Effect.ensuring(write, announceChange(engine, table, deletes))

/**
 * The topics after which some tables may have changed: their own, and those of the tables whose changes cascade to
 * them. Readers follow the foreign keys, so that writers need not.
 */
export const topicsOf = (
  { engine, dialect }: RepoState,
  tables: ReadonlyArray<string>
): Effect.Effect<ReadonlyArray<string>, DatabaseError> =>
  Effect.map(engine.values(dialect.cascades), (references) => {
    const topics = new Set(tables.map(written))
    const reached = new Set(tables.map(normal))
    for (const table of reached) {
      for (const [child, parent, onUpdate] of references) {
        if (normal(String(child)) !== table) continue
        topics.add((onUpdate ? written : deleted)(String(parent)))
        reached.add(normal(String(parent)))
      }
    }
    return [...topics]
  })
