import { Effect } from "effect"
import type { BroadcastDriver } from "../BroadcastDriver.js"

export const nullDriver: BroadcastDriver = { publish: () => Effect.void, subscribe: () => Effect.void }
