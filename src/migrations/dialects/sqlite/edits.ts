import type { ColumnSpec } from "../../define/changes.js"
import { primarySql } from "../sql.js"
import { columnSql, typeCheck } from "./columns.js"
import {
  type Clause,
  type ColumnDefinition,
  foldCase,
  listedValues,
  parseClause,
  parseColumn,
  type TableDefinition
} from "./parser.js"

type Edit = (definition: TableDefinition) => TableDefinition

const mapColumns =
  (names: ReadonlyArray<string>, edit: (column: ColumnDefinition) => ColumnDefinition): Edit =>
  (table) => ({
    ...table,
    columns: table.columns.map((column) => (names.includes(column.name) ? edit(column) : column))
  })

/** Removes constraints wherever they are written. `names` are the columns that one covers, or that a check reads. */
const withoutConstraints =
  (matches: (keyword: string, names: ReadonlyArray<string>) => boolean): Edit =>
  (table) => ({
    ...table,
    columns: table.columns.map((column) => ({
      ...column,
      clauses: column.clauses.filter(
        ({ keyword, names }) => !matches(keyword, keyword === "CHECK" ? names : [foldCase(column.name)])
      )
    })),
    constraints: table.constraints.filter(({ keyword, names }) => !matches(keyword, names))
  })

const covers = (names: ReadonlyArray<string>, columns: ReadonlyArray<string | null>): boolean => {
  const plain = names.filter((name, i) => !/^(asc|desc|collate)$/.test(name) && names[i - 1] !== "collate")
  return [names, plain].some(
    (list) => list.length === columns.length && list.every((name, i) => name === foldCase(columns[i] ?? ""))
  )
}

export const addColumn =
  (column: ColumnSpec): Edit =>
  (table) => ({ ...table, columns: [...table.columns, parseColumn(columnSql(column))] })

/** Whether a column's new definition states this afresh. An enum replaces any list of allowed values. */
const isRestated = (clause: Clause, to: ColumnSpec): boolean =>
  /^(NOT|NULL|DEFAULT)$/.test(clause.keyword) || clause.text.startsWith(typeCheck) || isOldList(clause, to)

const isOldList = (clause: Clause, to: ColumnSpec): boolean =>
  to.type.kind === "enum" && listedValues(clause, to.name) !== undefined

export const changeColumn =
  (to: ColumnSpec): Edit =>
  (table) => {
    const redefine = mapColumns([to.name], ({ clauses }) => {
      const column = parseColumn(columnSql(to))
      return { ...column, clauses: [...column.clauses, ...clauses.filter((clause) => !isRestated(clause, to))] }
    })
    return redefine({ ...table, constraints: table.constraints.filter((clause) => !isOldList(clause, to)) })
  }

/** Removes what keeps SQLite from dropping a column by itself: its keys, and what others say about it. */
export const releaseColumn =
  (name: string): Edit =>
  (table) => {
    const released = withoutConstraints((keyword, names) => keyword !== "REFERENCES" && names.includes(foldCase(name)))(
      table
    )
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

export const dropPrimary: Edit = withoutConstraints((keyword) => keyword === "PRIMARY")

export const dropUnique = (columns: ReadonlyArray<string | null>): Edit =>
  withoutConstraints((keyword, names) => keyword === "UNIQUE" && covers(names, columns))

export const dropForeign = (columns: ReadonlyArray<string>): Edit =>
  withoutConstraints((keyword, names) => /^(FOREIGN|REFERENCES)$/.test(keyword) && covers(names, columns))
