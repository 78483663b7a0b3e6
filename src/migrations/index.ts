export * as Migration from "./Migration.js"
export * as Table from "./Table.js"
