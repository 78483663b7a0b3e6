import { Effect } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import { anyChange, type Notice, tableId } from "../changes/notice.js"
import type { RepoState } from "../state.js"

const lifeMillis = 10_000

interface Reference {
  readonly child: string
  /** The parent's column, if an update of it changes the child. */
  readonly updatedBy: string | undefined
}

/** The foreign keys that change their own rows. Readers follow them, so that writers need not. */
export class Cascades {
  private byParent = new Map<string, Array<Reference>>()
  private freshUntil = 0
  private schemaChanges = 0

  constructor(private readonly state: RepoState) {}

  refresh(): Effect.Effect<void, DatabaseError> {
    const { engine, dialect } = this.state
    const schemaChanges = engine.schemaChanges()
    if (performance.now() < this.freshUntil && schemaChanges === this.schemaChanges) return Effect.void
    return Effect.map(Effect.withTracerEnabled(engine.values(dialect.cascades), false), (rows) => {
      this.byParent = new Map()
      for (const [child, parent, column] of rows) {
        const references = this.byParent.get(tableId(String(parent))) ?? []
        references.push({
          child: tableId(String(child)),
          updatedBy: column === null ? undefined : String(column).toLowerCase()
        })
        this.byParent.set(tableId(String(parent)), references)
      }
      this.freshUntil = performance.now() + lifeMillis
      this.schemaChanges = schemaChanges
    })
  }

  /** The notices, and one for each table that they may have changed in turn. */
  spread(notices: ReadonlyArray<Notice>): ReadonlyArray<Notice> {
    const reached = new Set<string>()
    for (const { table, kind, changed } of notices) {
      for (const { child, updatedBy } of this.byParent.get(table) ?? []) {
        if (kind === "delete" || kind === "any" || (updatedBy !== undefined && changed.includes(updatedBy)))
          reached.add(child)
      }
    }
    for (const table of reached) for (const { child } of this.byParent.get(table) ?? []) reached.add(child)
    return reached.size === 0 ? notices : [...notices, ...Array.from(reached, anyChange)]
  }
}
