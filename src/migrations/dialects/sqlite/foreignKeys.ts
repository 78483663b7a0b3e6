import { Effect } from "effect"
import { afterCommit, type Engine } from "../../../database/internal.js"
import { refusal } from "../../errors.js"
import type { SchemaDialect, Step } from "../dialect.js"

export interface Reference {
  readonly child: string
  /** The column referred to. Null means the primary key. */
  readonly column: string | null
}

export const referencesTo = (engine: Engine, table: string): Step<ReadonlyArray<Reference>> =>
  engine.rows<Reference>(
    `SELECT child.name AS child, key."to" AS "column" FROM sqlite_master AS child, pragma_foreign_key_list(child.name) AS key
     WHERE child.type = 'table' AND key."table" = $1 COLLATE NOCASE`,
    [table]
  )

export const foreignKeysAreOn = (engine: Engine): Step<boolean> =>
  Effect.map(engine.rows("PRAGMA foreign_keys"), ([row]) => row?.foreign_keys === 1)

const countOrphans = (engine: Engine) =>
  engine.rows<{ child: string; parent: string; count: number }>(
    `SELECT "table" AS child, parent, count(*) AS count FROM pragma_foreign_key_check GROUP BY 1, 2`
  )

/** Fails if `effect` leaves more rows without their parents than there were before. */
const refusingNewOrphans = <A, E, R>(engine: Engine, effect: Effect.Effect<A, E, R>) =>
  Effect.gen(function* () {
    const before = yield* countOrphans(engine)
    const result = yield* effect
    for (const { child, parent, count } of yield* countOrphans(engine)) {
      const added = count - (before.find((old) => old.child === child && old.parent === parent)?.count ?? 0)
      if (added > 0) {
        return yield* refusal(
          `${added} of the rows in ${child} would refer to a missing row in ${parent}. Delete or update them too: ` +
            "on SQLite, ON DELETE and ON UPDATE actions do not run during a migration."
        )
      }
    }
    return result
  })

/**
 * Dropping a table, as a rebuild does, deletes its rows first and so cascades to its children. Foreign keys are
 * therefore off while structure changes, and checked before the commit. They can be switched only between transactions.
 */
export const withForeignKeysChecked =
  (engine: Engine): SchemaDialect["transaction"] =>
  (effect) => {
    const enforce = Effect.orDie(engine.execute("PRAGMA foreign_keys = ON"))
    const outermost = Effect.acquireUseRelease(
      engine.execute("PRAGMA foreign_keys = OFF"),
      // The first hook switches them on again, for the hooks that `effect` adds.
      () => engine.transaction(Effect.zipRight(afterCommit(enforce), refusingNewOrphans(engine, effect))),
      () => enforce
    )
    return engine.withConnection(
      Effect.flatMap(foreignKeysAreOn(engine), (enforced) => (enforced ? outermost : engine.transaction(effect)))
    )
  }
