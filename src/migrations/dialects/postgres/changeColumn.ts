import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import type { ColumnSpec } from "../../define/changes.js"
import type { Step, StoredColumn } from "../dialect.js"
import { quote } from "../sql.js"
import { type Constraint, constraintsOf, listedValues } from "./catalog.js"
import { conversionSql, defaultSql, isText, typeSql, unsignedCheck, unsignedSql } from "./columns.js"
import { addEnumCheck, isEnumCheck } from "./enums.js"

/** What the server resets when it changes a column's type. Each is null where the column has its type's default. */
interface Attributes {
  readonly collation: string | null
  readonly storage: string | null
  readonly compression: string | null
}

const attributes = `SELECT nullif(nullif(attcollation, 0), 'pg_catalog."default"'::regcollation)::regcollation::text AS collation,
    CASE nullif(attstorage, typstorage)
      WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' WHEN 'x' THEN 'EXTENDED' END AS storage,
    CASE to_jsonb(a) ->> 'attcompression' WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END AS compression
  FROM pg_attribute AS a JOIN pg_type ON pg_type.oid = atttypid WHERE attrelid = to_regclass($1) AND attname = $2`

export const isSameType = (from: StoredColumn, to: ColumnSpec): boolean => from.sizedType === typeSql(to.type)

/** The checks that the new definition states afresh: the sign, and the values of an enum. */
const isRestated = (check: Constraint, to: ColumnSpec): boolean =>
  check.columns[0] === to.name &&
  (unsignedCheck.test(check.definition) ||
    isEnumCheck(check) ||
    (to.type.kind === "enum" && listedValues(check) !== undefined))

export const changeColumn = (engine: Engine, table: string, from: StoredColumn, to: ColumnSpec): Step =>
  Effect.gen(function* () {
    const alter = (...actions: ReadonlyArray<string | false | null | undefined>): Step =>
      engine.execute(`ALTER TABLE ${quote(table)} ${actions.filter(Boolean).join(", ")}`)
    const column = `ALTER COLUMN ${quote(to.name)}`
    const [kept] = yield* engine.rows<Attributes>(attributes, [quote(table), to.name])
    const restated = (yield* constraintsOf(engine, table, "check")).filter((check) => isRestated(check, to))
    const collation = isText(to.type) && kept?.collation ? ` COLLATE ${kept.collation}` : ""
    const variesInSize = isText(to.type) || ["json", "binary", "array", "decimal"].includes(to.type.kind)

    yield* alter(`${column} DROP DEFAULT`, ...restated.map(({ name }) => `DROP CONSTRAINT ${quote(name)}`))
    yield* alter(
      // The server refuses even an unchanged type for a column that a view or a trigger uses.
      !isSameType(from, to) && `${column} TYPE ${typeSql(to.type)}${collation} USING ${conversionSql(from.type, to)}`,
      `${column} ${to.nullable ? "DROP" : "SET"} NOT NULL`,
      to.default && `${column} SET DEFAULT ${defaultSql(to)}`,
      to.unsigned && `ADD ${unsignedSql(to)}`,
      variesInSize && kept?.storage && `${column} SET STORAGE ${kept.storage}`,
      variesInSize && kept?.compression && `${column} SET COMPRESSION ${kept.compression}`
    )
    yield* addEnumCheck(engine, table, to)
  })
