import { Chunk, Effect, Stream } from "effect"
import type { DatabaseError, Dialects, Engine } from "../../database/internal.js"
import {
  dialectOf,
  quote,
  type StoredColumn,
  type StoredForeignKey,
  type StoredIndex,
  type StoredTable
} from "../../migrations/internal.js"
import { familyOf, typeOf } from "../columnTypes.js"
import { postgresReadings, type Reading, type Readings, sqliteReadings } from "./readings.js"

/** A column of polymorphic types has few different values. */
const maxTypeNames = 50
/** Longer text is no time, id or literal, so a page of rows need not hold it. */
const maxSampleLength = 4096

/** What all the rows of a column have shown. */
export interface ColumnSurvey extends StoredColumn {
  /** Those that read every value, best first, each with the number of values in each spelling. */
  readonly readings: Map<Reading, Map<string, number>>
  /** For a column that is named as the type of a polymorphic relation: its first different values. */
  readonly typeNames: Set<string> | undefined
  hasValues: boolean
  hasNulls: boolean
}

export interface TableSurvey extends StoredTable {
  readonly columns: ReadonlyArray<ColumnSurvey>
  readonly primaryKey: ReadonlyArray<string>
  readonly foreignKeys: ReadonlyArray<StoredForeignKey>
  readonly indexes: ReadonlyArray<StoredIndex>
}

interface SurveyDialect {
  readonly readings: Readings
  /** The SQL for a column's value. Bytes, and JSON that the server has checked, need not be fetched. */
  readonly sample: (column: StoredColumn) => string
}

const dialects: Dialects<SurveyDialect> = {
  sqlite: {
    readings: sqliteReadings,
    sample: (column) => {
      const value = quote(column.name)
      const long =
        familyOf(typeOf(column)) === "array"
          ? ""
          : `WHEN octet_length(${value}) > ${maxSampleLength} THEN iif(json_valid(${value}), '{}', 'long text')`
      return `CASE WHEN typeof(${value}) = 'blob' THEN x'00' ${long} ELSE ${value} END`
    }
  },
  postgres: {
    readings: postgresReadings,
    sample: (column) => {
      const [value, family] = [quote(column.name), familyOf(typeOf(column))]
      if (family === "array") return `to_json(${value}::text[])::text`
      if (/^(text$|character varying|varchar)/.test(typeOf(column))) return `left(${value}, ${maxSampleLength})`
      return family === "json" || family === "binary" ? `CASE WHEN false THEN ${value} END` : value
    }
  }
}

const observe = (column: ColumnSurvey, raw: unknown): void => {
  column.hasNulls ||= raw === null
  if (raw === null) return
  column.hasValues = true
  if (column.typeNames !== undefined && column.typeNames.size < maxTypeNames) column.typeNames.add(String(raw))
  for (const [reading, tally] of column.readings) {
    if (!reading.fits(raw)) column.readings.delete(reading)
    else if (reading.spelling !== undefined) {
      const spelling = reading.spelling(raw)
      tally.set(spelling, (tally.get(spelling) ?? 0) + 1)
    }
  }
}

/** Reads a table's structure, and every one of its rows, a page at a time. */
export const surveyTable = (engine: Engine, table: StoredTable): Effect.Effect<TableSurvey, DatabaseError> =>
  Effect.gen(function* () {
    const catalog = dialectOf(engine)
    const { readings, sample } = engine.pick(dialects)
    const allowed = yield* catalog.allowedValues(table.name)
    const columns = (yield* catalog.columns(table.name)).map(
      (column): ColumnSurvey => ({
        ...column,
        readings: new Map(readings(column, allowed.get(column.name)).map((reading) => [reading, new Map()])),
        typeNames: /.type$/i.test(column.name) ? new Set() : undefined,
        hasValues: false,
        hasNulls: false
      })
    )
    const list = columns.map((column, i) => `${sample(column)} AS c${i}`).join(", ")
    yield* Stream.runForEachChunk(
      engine.sql.unsafe<Record<string, unknown>>(`SELECT ${list} FROM ${quote(table.name)}`).stream,
      (rows) =>
        Effect.sync(() => Chunk.forEach(rows, (row) => columns.forEach((column, i) => observe(column, row[`c${i}`]))))
    )
    return {
      ...table,
      columns,
      primaryKey: yield* catalog.primaryKey(table.name),
      foreignKeys: yield* catalog.foreignKeys(table.name),
      indexes: yield* catalog.indexes(table.name)
    }
  })
