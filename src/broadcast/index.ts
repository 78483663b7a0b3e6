export * as BroadcastDriver from "./BroadcastDriver.js"
export * as Broadcaster from "./Broadcaster.js"
export * as Presence from "./Presence.js"
export * as Sse from "./Sse.js"
