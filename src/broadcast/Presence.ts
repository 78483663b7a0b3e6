import type { SqlError } from "@effect/sql/SqlError"
import { type ConfigError, type Effect, Layer, type Scope } from "effect"
import { accessorOf } from "../base/services.js"
import type { Database } from "../database/Database.js"
import type { BroadcastError } from "./errors.js"
import type { Member, User } from "./presence/members.js"
import { make, Presence } from "./presence/service.js"
import type { Broadcaster } from "./service.js"
import type { PresenceOptions } from "./settings.js"

export type { Member, User } from "./presence/members.js"
export { Presence } from "./presence/service.js"
export type { PresenceOptions as Options } from "./settings.js"

const use = accessorOf(Presence)

/**
 * Puts a user on a channel until the scope closes. The user's first join, in any process, broadcasts `presence:join` on
 * that channel, and the end of the last broadcasts `presence:leave`. It is no part of an open transaction.
 */
export const join = (channel: string, user: User): Effect.Effect<void, BroadcastError, Presence | Scope.Scope> =>
  use((presence) => presence.join(channel, user))

/** The users on a channel, in all processes: each once, and the earliest first. */
export const members = (channel: string): Effect.Effect<ReadonlyArray<Member>, BroadcastError, Presence> =>
  use((presence) => presence.members(channel))

/** Like `layer`, with options that override the settings. */
export const layerWith = (
  options: PresenceOptions
): Layer.Layer<Presence, ConfigError.ConfigError | SqlError, Database | Broadcaster> =>
  Layer.scoped(Presence, make(options))

/** Keeps the members in the app's database. It is not in `App.layer`, so provide it to what uses it. */
export const layer: Layer.Layer<Presence, ConfigError.ConfigError | SqlError, Database | Broadcaster> = layerWith({})
