import type { Engine, FormatVersions } from "../../database/internal.js"
import type { Store } from "../stores/store.js"

/**
 * The database store's SQL that differs between the databases. Parameters are `$1`, `$2`…, and a list is JSON text.
 * `expires_at` is NULL in an entry that never expires.
 */
export interface CacheDialect {
  readonly formats: FormatVersions
  /** A query for the strings of a list. */
  readonly items: (list: string) => string
  /** A query for the columns of a list of `[key, value, expires_at, tags, kind]`, ordered by key. */
  readonly rows: (list: string) => string
  /** A condition on a row: that it has a key of one list or a tag of another. */
  readonly named: (keys: string, tags: string) => string
  /** A condition on a row's value: that it is a JSON number. */
  readonly isNumber: string
  /** The row's value plus `by`, as a number and as text that keeps every digit. */
  readonly sum: (by: string) => { readonly number: string; readonly text: string }
  /** Ends a query whose rows are about to change, in a statement that waits for other writers or one that does not. */
  readonly forUpdate: { readonly waiting: string; readonly skipping: string }
  /** Makes `Backend.renew` and `Transactional.reserve` of the store's `swap`. */
  readonly urgentSwaps: (engine: Engine, swap: Store["swap"]) => Record<"renew" | "reserve", Store["swap"]>
}
