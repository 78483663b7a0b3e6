import { Array, Effect } from "effect"
import type { Index } from "../define/changes.js"
import { shortenName } from "../define/names.js"
import type { SchemaDialect, Step, StoredIndex } from "../dialects/dialect.js"

export const sameColumns: (a: ReadonlyArray<string | null>, b: ReadonlyArray<string | null>) => boolean =
  Array.getEquivalence((a, b) => a === b)

const defaultName = (table: string, index: Index, attempt: number): string =>
  shortenName([table, ...index.columns, index.unique ? "unique" : "index", ...(attempt > 1 ? [attempt] : [])].join("_"))

/**
 * An index keeps its name when its table or column is renamed, so the usual name may be taken. Those in `reusable`
 * count as free.
 */
export const nameIndex = (
  dialect: SchemaDialect,
  table: string,
  index: Index,
  reusable: ReadonlyArray<StoredIndex> = []
): Step<string> =>
  Effect.gen(function* () {
    if (index.name !== undefined) return index.name
    for (let attempt = 1; ; attempt++) {
      const name = defaultName(table, index, attempt)
      if (reusable.some((stored) => stored.name === name) || !(yield* dialect.isNameTaken(name))) return name
    }
  })

/** Conditions cannot be compared, so a partial index is recognised only by a name that the migration gave it. */
const isAlreadyBuilt = (index: Index, stored: StoredIndex): boolean =>
  stored.valid &&
  sameColumns(stored.columns, index.columns) &&
  stored.role === (index.unique ? "unique" : "index") &&
  stored.partial === (index.where !== undefined) &&
  (!stored.partial || stored.name === index.name)

/** It is safe to repeat, because a migration that has no transaction starts again after a failure. */
export const addIndexConcurrently = (dialect: SchemaDialect, table: string, index: Index): Step =>
  Effect.gen(function* () {
    const earlierTries = (yield* dialect.indexes(table)).filter(
      (stored) => !stored.valid || isAlreadyBuilt(index, stored)
    )
    const name = yield* nameIndex(dialect, table, index, earlierTries)
    if (earlierTries.some((stored) => stored.name === name && stored.valid)) return
    yield* dialect.addIndexConcurrently(table, name, index)
  })
