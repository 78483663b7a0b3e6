import type { Effect } from "effect"
import type { Engine } from "../../database/internal.js"
import type { Table } from "../store/table.js"
import type { Policy } from "./kind.js"
import type { Watchers } from "./watchers.js"

/** What the operations of one `Session` service share. */
export interface SessionState {
  readonly engine: Engine
  readonly table: Table
  readonly watchers: Watchers
  readonly nameOf: (kind: Policy) => string
  /** Whether cookies are for https alone. */
  readonly secure: Effect.Effect<boolean>
}
