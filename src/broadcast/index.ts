export * as BroadcastDriver from "./BroadcastDriver.js"
export * as Broadcaster from "./Broadcaster.js"
