export * as Workflows from "./Workflows.js"
