// What the commands may use of migrations, beyond the public modules.
export type {
  Catalog,
  SchemaObject,
  StoredColumn,
  StoredForeignKey,
  StoredIndex,
  StoredTable
} from "./dialects/dialect.js"
export { dialectOf } from "./dialects/pick.js"
export { constraintsOf } from "./dialects/postgres/catalog.js"
export { quote, quoteAll } from "./dialects/sql.js"
export { applyPending, statusOf } from "./run/migrator.js"
export { unfinishedCopyTable } from "./run/unfinishedCopy.js"
