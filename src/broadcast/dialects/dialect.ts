import type { FormatVersions } from "../../database/internal.js"

/**
 * `keelson_broadcasts` is the log. Its positions only grow, in the order that rows become visible. It starts with a row
 * at position 0 on no channel, and pruning spares the last row, so there is always an id to resume from.
 */
export interface BroadcastDialect {
  readonly formats: FormatVersions
  /** Inserts the rows of channel, event and payload that `values` lists, in that order. */
  readonly append: (values: string) => string
  /** Moves committed messages into the log, where `append` does not put them there itself. */
  readonly settle: string | undefined
  /** Has the server end the open transaction once its client has been idle for `$1` milliseconds, if it can. */
  readonly limitIdleTime: string | undefined
  /** Deletes all but the last `keep` rows. */
  readonly prune: (keep: number) => string
}

export const deleteAllBut = (keep: number): string =>
  `DELETE FROM keelson_broadcasts WHERE position <= (SELECT max(position) FROM keelson_broadcasts) - ${keep}`
