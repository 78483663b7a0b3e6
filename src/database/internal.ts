// What the other parts may use of the database, beyond its public module.
export type { Dialect, Dialects, Params, Row } from "./driver.js"
export type { Engine } from "./engine.js"
export { type DatabaseError, isOutage, unavailable } from "./errors.js"
export { ensureFormat, type FormatVersions } from "./formats.js"
export { type Hooks, inSavepoint, outsideTransaction, type Transaction, transactionOf } from "./frames.js"
export { Gate } from "./gate.js"
export { afterCommit } from "./transactions.js"
