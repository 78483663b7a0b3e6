// What the other parts may use of the Repo, beyond its public modules.
export type { Snapshot, Subscribe, Subscriber } from "./live/feed.js"
export { sourceOf } from "./live/streams.js"
export { casts } from "./model/casts.js"
export { definedTables, singular, snakeCase, type Table, tableName } from "./model/table.js"
export { planIn } from "./query/builder.js"
export { fingerprintOf } from "./query/shape.js"
