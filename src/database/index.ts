export * as Database from "./Database.js"
