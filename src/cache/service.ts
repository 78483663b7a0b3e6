import { Context } from "effect"
import type { Core } from "./core.js"

/** Values under keys, for a time. The functions of this module are its API. */
export interface Cache {
  readonly driver: "memory" | "database" | "redis" | "custom"
  /** @internal */
  readonly core: Core
}

export const Cache: Context.Tag<Cache, Cache> = Context.GenericTag("keelson/Cache")
