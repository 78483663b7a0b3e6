import type { ColumnSpec } from "../changes.js"
import { primarySql } from "../dialect.js"
import { columnSql, typeCheck } from "./columns.js"
import {
  type Clause,
  type ColumnDefinition,
  fold,
  parseClause,
  parseColumn,
  type TableDefinition
} from "./definition.js"

type Edit = (definition: TableDefinition) => TableDefinition

const mapColumns =
  (names: ReadonlyArray<string>, edit: (column: ColumnDefinition) => ColumnDefinition): Edit =>
  (table) => ({
    ...table,
    columns: table.columns.map((column) => (names.includes(column.name) ? edit(column) : column))
  })

/** Removes constraints wherever they are written. `names` are the columns that one covers, or that a check reads. */
const without =
  (matches: (keyword: string, names: ReadonlyArray<string>) => boolean): Edit =>
  (table) => ({
    ...table,
    columns: table.columns.map((column) => ({
      ...column,
      clauses: column.clauses.filter(
        ({ keyword, names }) => !matches(keyword, keyword === "CHECK" ? names : [fold(column.name)])
      )
    })),
    constraints: table.constraints.filter(({ keyword, names }) => !matches(keyword, names))
  })

const covers = (names: ReadonlyArray<string>, columns: ReadonlyArray<string | null>): boolean => {
  const plain = names.filter((name, i) => !/^(asc|desc|collate)$/.test(name) && names[i - 1] !== "collate")
  return [names, plain].some(
    (list) => list.length === columns.length && list.every((name, i) => name === fold(columns[i] ?? ""))
  )
}

export const addColumn =
  (column: ColumnSpec): Edit =>
  (table) => ({ ...table, columns: [...table.columns, parseColumn(columnSql(column))] })

const isRestated = ({ keyword, text }: Clause): boolean =>
  /^(NOT|NULL|DEFAULT)$/.test(keyword) || text.startsWith(typeCheck)

export const changeColumn = (to: ColumnSpec): Edit =>
  mapColumns([to.name], ({ clauses }) => {
    const column = parseColumn(columnSql(to))
    return { ...column, clauses: [...column.clauses, ...clauses.filter((clause) => !isRestated(clause))] }
  })

/** Removes what keeps SQLite from dropping a column by itself: its keys, and what others say about it. */
export const releaseColumn =
  (name: string): Edit =>
  (table) => {
    const released = without((keyword, names) => keyword !== "REFERENCES" && names.includes(fold(name)))(table)
    const column = table.columns.find((column) => column.name === name)
    const isKey = column?.clauses.some(({ keyword }) => keyword === "PRIMARY" || keyword === "UNIQUE")
    return column === undefined || isKey ? released : mapColumns([name], () => column)(released)
  }

export const addConstraint =
  (sql: string): Edit =>
  (table) => ({ ...table, constraints: [...table.constraints, parseClause(sql)] })

/** SQLite alone lets a primary key hold NULL, and generates the values of one that is declared INTEGER. */
export const addPrimary = (columns: ReadonlyArray<string>): Edit => {
  const required = mapColumns(columns, (column) => ({
    ...column,
    head: column.head.replace(/(?<=\W)INTEGER$/i, "INT"),
    clauses: [parseClause("NOT NULL"), ...column.clauses.filter(({ keyword }) => !/^(NOT|NULL)$/.test(keyword))]
  }))
  return (table) => addConstraint(primarySql(columns))(required(table))
}

export const dropPrimary: Edit = without((keyword) => keyword === "PRIMARY")

export const dropUnique = (columns: ReadonlyArray<string | null>): Edit =>
  without((keyword, names) => keyword === "UNIQUE" && covers(names, columns))

export const dropForeign = (columns: ReadonlyArray<string>): Edit =>
  without((keyword, names) => /^(FOREIGN|REFERENCES)$/.test(keyword) && covers(names, columns))
