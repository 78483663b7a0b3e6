import type { Effect, Scope } from "effect"
import type { DatabaseError } from "../../database/internal.js"
import type { Notice } from "./notice.js"

export interface Listener {
  readonly onNotices: (notices: ReadonlyArray<Notice>) => void
  /** Notices have been missed, so anything may have changed. */
  readonly onGap: () => void
  /** Another process has committed. It may have been a write that sends no notice, which is likelier if none came. */
  readonly onCommit: (cameWithNotices: boolean) => void
}

/** Carries notices to the other processes on a database. */
export interface Relay {
  /** Whether another process may be listening. Undefined when that has to be found out again with `check`. */
  readonly hasListeners: () => boolean | undefined
  readonly check: Effect.Effect<boolean, DatabaseError>
  /** Whether those that may be listening are worth a notice for each row. */
  readonly wantsDetail: () => boolean
  /** With "before", `send` is part of the transaction that it tells of. */
  readonly sends: "before" | "after"
  /** It may do its work when it is called, and leave nothing to the effect. */
  readonly send: (notices: ReadonlyArray<Notice>) => Effect.Effect<unknown, DatabaseError>
  /** Passes on at once what `send` is holding back. */
  readonly flush?: () => void
  readonly listen: (listener: Listener) => Effect.Effect<never, never, Scope.Scope>
}
