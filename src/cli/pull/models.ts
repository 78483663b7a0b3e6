// Decides each table's model from what the survey found.
import { type Family, familyOf, typeOf } from "../columnTypes.js"
import { fieldName, modelName, uniqueNames } from "./names.js"
import type { Reading } from "./readings.js"
import { commonest, hasMixedUnits, spellingFor, type Tally } from "./spellings.js"
import type { ColumnSurvey, TableSurvey } from "./survey.js"

export interface Field {
  readonly name: string
  readonly column: ColumnSurvey
  readonly kind: Reading["kind"]
  /** Its Schema as source code, without its nullability. */
  readonly source: string
  readonly nullable: boolean
}

export interface PulledModel {
  readonly name: string
  readonly table: TableSurvey
  readonly fields: ReadonlyArray<Field>
  readonly key: ReadonlyArray<Field>
}

/** Takes down something that could not be mapped, or not as it is declared. */
export type Note = (subject: string, reason: string) => void

/** SQLite ignores the case of names, so a foreign key may spell one in another way. */
export const findByName = <A>(list: ReadonlyArray<A>, nameOf: (item: A) => string, name: string): A | undefined =>
  list.find((item) => nameOf(item) === name) ?? list.find((item) => nameOf(item).toLowerCase() === name.toLowerCase())

const bestReading = ({ readings, hasValues }: ColumnSurvey): readonly [Reading, Tally] | undefined =>
  [...readings].find(([reading, tally]) => (hasValues || !reading.isGuess) && !hasMixedUnits(tally))

/** The column that a column's foreign key refers to. */
const parentOf = (tables: ReadonlyArray<TableSurvey>, table: TableSurvey, name: string): ColumnSurvey | undefined => {
  const key = table.foreignKeys.find(({ columns }) => columns.includes(name))
  const parent = key && findByName(tables, (each) => each.name, key.parent)
  if (key === undefined || parent === undefined) return undefined
  const target = (key.parentColumns.length > 0 ? key.parentColumns : parent.primaryKey)[key.columns.indexOf(name)]
  return findByName(parent.columns, (column) => column.name, target ?? "")
}

/** A column that refers to another is read as that one is, if its values allow it. */
const chooseReading = (
  column: ColumnSurvey,
  parent: ColumnSurvey | undefined
): readonly [Reading, Tally] | undefined => {
  const [own, theirs] = [bestReading(column), parent && bestReading(parent)]
  if (theirs === undefined || own?.[0].kind === theirs[0].kind) return own
  const same = [...column.readings].find(([{ kind }]) => kind === theirs[0].kind)
  return same === undefined ? own : [same[0], column.hasValues ? same[1] : theirs[1]]
}

/** For a column without values: how most columns of its kind are spelled. */
const usualSpelling = (tables: ReadonlyArray<TableSurvey>, kind: Reading["kind"]): string | undefined => {
  const tally = new Map<string, number>()
  for (const column of tables.flatMap(({ columns }) => columns)) {
    const [reading, own] = bestReading(column) ?? []
    const spelling = reading?.kind === kind && own !== undefined ? spellingFor(own) : undefined
    if (spelling !== undefined) tally.set(spelling, (tally.get(spelling) ?? 0) + 1)
  }
  return commonest(tally)
}

const contradicts = ({ kind }: Reading, family: Family): boolean =>
  !["text", "untyped", "other", "array", kind, kind === "bigint" && "integer", kind === "datetime" && "date"].includes(
    family
  )

const fieldsOf = (tables: ReadonlyArray<TableSurvey>, table: TableSurvey, note: Note): ReadonlyArray<Field> => {
  const unique = uniqueNames()
  return table.columns.flatMap((column) => {
    const [subject, type] = [`${table.name}.${column.name}`, typeOf(column)]
    const [reading, tally] = chooseReading(column, parentOf(tables, table, column.name)) ?? []
    if (reading === undefined || tally === undefined) {
      note(subject, `left out, because no field reads every value of this ${type || "untyped"} column`)
      return []
    }
    if (contradicts(reading, familyOf(type))) {
      note(subject, `read with ${reading.source}, because some values do not fit its type, ${type}`)
    }
    const spelling = spellingFor(tally) ?? (reading.spelling && usualSpelling(tables, reading.kind))
    // SQLite lets a primary key be NULL unless it is told otherwise.
    const nullable = column.hasNulls || (column.nullable && !table.primaryKey.includes(column.name))
    return {
      name: unique(fieldName(column.name)),
      column,
      kind: reading.kind,
      source: spelling ?? reading.source,
      nullable
    }
  })
}

export const fieldsAt = (model: Pick<PulledModel, "fields">, columns: ReadonlyArray<string>): ReadonlyArray<Field> =>
  columns.flatMap((name) => findByName(model.fields, ({ column }) => column.name, name) ?? [])

export const isComparable = ({ kind }: Field): boolean => kind !== "json" && kind !== "binary"

const keyOf = (table: TableSurvey, fields: ReadonlyArray<Field>, note: Note): ReadonlyArray<Field> => {
  const key = fieldsAt({ fields }, table.primaryKey).filter((field) => !field.nullable && isComparable(field))
  if (key.length === table.primaryKey.length) return key
  note(table.name, "has no key in its model, because its primary key holds NULL, bytes or JSON")
  return []
}

export const modelsOf = (tables: ReadonlyArray<TableSurvey>, note: Note): ReadonlyArray<PulledModel> => {
  const unique = uniqueNames()
  return tables.flatMap((table) => {
    const fields = fieldsOf(tables, table, note)
    if (fields.length > 0)
      return { name: unique(modelName(table.name)), table, fields, key: keyOf(table, fields, note) }
    note(table.name, "left out, because none of its columns can be read")
    return []
  })
}
