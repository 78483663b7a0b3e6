export * as EventBus from "./EventBus.js"
