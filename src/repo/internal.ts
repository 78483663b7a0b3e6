// What the other parts may use of the Repo, beyond its public modules.
export { casts } from "./model/casts.js"
export { definedTables, singular, snakeCase, type Table, tableName } from "./model/table.js"
export { planIn } from "./query/builder.js"
export { fingerprintOf } from "./query/shape.js"
