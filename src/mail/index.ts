export * as Mail from "./Mail.js"
