export * as Scheduler from "./Scheduler.js"
