// `keelson dev` is a supervisor that owns the port, and one process after another that runs the app.
import type { Report } from "../../app/internal.js"

/** Set in the environment of the processes that run the app. */
export const childMark = "KEELSON_DEV_CHILD"

export interface Start {
  /** The supervisor's, which is the one that a browser uses. */
  readonly port: number
  /** The files that were saved since the last start. */
  readonly changed: ReadonlyArray<string>
  /** Whether somebody has asked for the pending migrations to be applied. */
  readonly migrate: boolean
}

/** What is known of a request that failed. */
export interface Failure {
  readonly report: Report
  readonly statements: ReadonlyArray<{ readonly text: string; readonly millis: number; readonly failed: boolean }>
  readonly pendingMigrations: ReadonlyArray<string>
}

export type ToApp = ({ readonly _tag: "start" } & Start) | { readonly _tag: "explain"; readonly traceId: string }

export type FromApp =
  | { readonly _tag: "loaded" }
  | { readonly _tag: "listening"; readonly port: number }
  | { readonly _tag: "failed"; readonly failure: Failure }
  | { readonly _tag: "explained"; readonly traceId: string; readonly failure: Failure | undefined }
