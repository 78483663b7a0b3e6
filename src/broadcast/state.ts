import type { BroadcastDriver } from "./BroadcastDriver.js"
import type { Subscribers } from "./subscribe/subscribers.js"

/** What the operations of one Broadcaster share. */
export interface BroadcasterState {
  readonly driver: BroadcastDriver
  readonly maxPayloadBytes: number
  readonly subscribers: Subscribers
}
