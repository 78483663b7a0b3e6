import { Effect } from "effect"
import { definedTables, type Table } from "../repo/internal.js"

/** Also gives the table of every model and pivot that is defined while `effect` runs, exported or not. */
export const collectTables = <A, E, R>(
  effect: Effect.Effect<A, E, R>
): Effect.Effect<readonly [A, ReadonlyArray<Table>], E, R> =>
  Effect.suspend(() => {
    const tables: Array<Table> = []
    const collect = (table: unknown): void => void tables.push(table as Table)
    definedTables.subscribe(collect)
    return Effect.ensuring(
      Effect.map(effect, (result) => [result, tables] as const),
      Effect.sync(() => definedTables.unsubscribe(collect))
    )
  })
