export * as Job from "./Job.js"
export * as Queue from "./Queue.js"
