import { Effect } from "effect"
import { nextTurn } from "../../../base/realTime.js"
import type { DatabaseError, Engine } from "../../../database/internal.js"
import type { ColumnType, Layout, Survey } from "../../catalog/facts.js"
import { Mix } from "../../model/spellings.js"
import { bareName, quote, type Table } from "../../model/table.js"
import { mixSql } from "./functions.js"

// SQLite does not tell a column's collation, so any mention of one counts for the whole table.
const layoutSql = `SELECT columns.name, columns.type, tables.type = 'table' AND NOT tables.wr,
    tables.type = 'view' OR coalesce(definition.sql LIKE '%collate%', 1), columns.pk
  FROM pragma_table_list($1) tables JOIN pragma_table_xinfo($1) columns
  LEFT JOIN sqlite_schema definition ON definition.name = tables.name AND definition.type = 'table'`

export const layoutOf = (engine: Engine, table: Table): Effect.Effect<Layout | undefined, DatabaseError> =>
  Effect.map(engine.values(layoutSql, [bareName(table.name)]), (rows) => {
    const columns = new Map(
      rows.map(([name, type, , isCollated]): [string, ColumnType] => [
        String(name).toLowerCase(),
        {
          name: String(type),
          category: /^(?!.*int).*(char|clob|text)/i.test(String(type)) ? "text" : "other",
          isFine: false,
          isCollated: isCollated === 1
        }
      ])
    )
    if (rows.length === 0) return undefined
    const key = rows.flatMap(([name, , , , place]) => (place === 0 ? [] : String(name).toLowerCase()))
    return {
      column: (name) => columns.get(name.toLowerCase()),
      isKey: (names) => key.length > 0 && key.every((part) => names.some((name) => name.toLowerCase() === part)),
      hasRowid: rows[0]?.[2] === 1,
      signature: JSON.stringify(rows)
    }
  })

/** A statement blocks the process, so a large table is read in steps. */
const rowsInStep = 20_000
/** The newest rows are the likeliest to have been changed or replaced, so they are read again each time. */
const rowsReadAgain = 32
const beforeFirstRow = -(2n ** 62n)

const raise = (survey: Survey, found: unknown): void => {
  survey.raise((found ?? Mix.uniform) as Mix)
}

/** Without row numbers the later rows cannot be told from the others, so the column never counts as uniform. */
const surveyOnce = (engine: Engine, survey: Survey): Effect.Effect<void, DatabaseError> => {
  const { table, column, spelling } = survey
  if (survey.progress !== undefined) return Effect.void
  const rows = `SELECT ${table.sql}.${quote(column)} AS value FROM ${table.sql} LIMIT ${rowsInStep}`
  return Effect.map(engine.values(`SELECT max(${mixSql("value", spelling)}) FROM (${rows})`), ([found]) => {
    raise(survey, found?.[0])
    raise(survey, spelling.unit === undefined && spelling.kind !== "float" ? Mix.varied : Mix.irregular)
    survey.progress = { row: undefined, schema: undefined }
  })
}

const stepTexts = new WeakMap<Survey, string>()

const stepSql = (survey: Survey): string => {
  const { table, column, spelling } = survey
  const text =
    stepTexts.get(survey) ??
    `SELECT max(place), max(${mixSql("value", spelling)}), count(*), (SELECT schema_version FROM pragma_schema_version)
    FROM (SELECT _rowid_ AS place, ${table.sql}.${quote(column)} AS value FROM ${table.sql}
      WHERE _rowid_ > min($1, (SELECT max(_rowid_) FROM ${table.sql})) - ${rowsReadAgain} ORDER BY _rowid_ LIMIT ${rowsInStep})`
  stepTexts.set(survey, text)
  return text
}

/** Reads the rows that have been added since the last time, or all of them after a change to the schema. */
export const surveyColumn = (engine: Engine, survey: Survey, layout: Layout): Effect.Effect<void, DatabaseError> => {
  if (survey.mix === Mix.irregular) return Effect.void
  if (!layout.hasRowid) return surveyOnce(engine, survey)
  const { progress } = survey
  return Effect.flatMap(engine.values(stepSql(survey), [progress?.row ?? beforeFirstRow]), ([found = []]) => {
    const [row, mix, count, schema] = found
    const isOutdated = progress !== undefined && progress.schema !== schema
    survey.progress = isOutdated ? undefined : { row, schema }
    raise(survey, mix)
    if (!isOutdated && count !== rowsInStep) return Effect.void
    return Effect.flatMap(nextTurn, () => surveyColumn(engine, survey, layout))
  })
}
