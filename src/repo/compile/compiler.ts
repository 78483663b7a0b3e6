import { SqlError } from "@effect/sql/SqlError"
import type { Dialect as Base, DatabaseError, Params } from "../../database/internal.js"
import type { Assumptions, Catalog } from "../catalog/catalog.js"
import type { Layout, Survey } from "../catalog/facts.js"
import type { Comparison, Dialect, ListOperand, Subject } from "../dialects/dialect.js"
import { InvalidRow, misuse, type RepoError } from "../errors.js"
import { casts } from "../model/casts.js"
import { Mix } from "../model/spellings.js"
import { bareName, type Table } from "../model/table.js"
import type { Parameter, Raw } from "../query/plan.js"
import type { Field } from "./fields.js"

/** The values of a plan's parameters, in the order in which its shape numbers them. */
export type Values = ReadonlyArray<unknown>

/** The keys of an eager load's parents: a list for each column of the link. */
export type ParentKeys = ReadonlyArray<Params>

export interface Statement {
  readonly text: string
  /** Checks and converts the values, and throws for one that is unusable. */
  readonly bind: (values: Values, keys?: ParentKeys) => Params
  /** Puts a failure of the statement in the model's terms, where it was caused by a value. */
  readonly explain: (error: DatabaseError) => RepoError
}

interface Binder {
  readonly bind: (values: Values, keys: ParentKeys) => unknown
  /** The error for a value that the database refuses. */
  readonly refusal: (() => RepoError) | undefined
}

/** What SQL is compiled for. Without a catalog, nothing is known of the tables. */
export interface Target {
  readonly base: Base
  readonly dialect: Dialect
  readonly catalog: Catalog | undefined
}

/** Names the models that need what the database says is missing. What a raw fragment needs is left as it is. */
const withRemedy = (error: SqlError, tables: ReadonlyArray<Table>): SqlError => {
  const words = new Set(error.message.toLowerCase().split(/[\s".]+/))
  const isNamed = (name: string): boolean => words.has(name.toLowerCase())
  const byName = tables.filter((table) => isNamed(bareName(table.name)))
  const owners =
    byName.length > 0 ? byName : tables.filter((table) => [...table.columns.values()].some(({ name }) => isNamed(name)))
  if (owners.length === 0) return error
  const advice = "Run keelson migrate, or keelson doctor to compare the models with the database."
  return new SqlError({
    cause: error.cause,
    message: `${error.message}, for the model ${owners.map(({ model }) => model).join(" or ")}. ${advice}`
  })
}

/**
 * The state of compiling one shape. A parameter is first written as a marker, so that pieces of SQL can be repeated
 * and put together in any order.
 */
export class Compiler {
  readonly dialect: Dialect
  /** The tables that the statements use. */
  readonly tables = new Set<Table>()
  /** Whether there is a raw fragment, which can read any row. */
  hasRaw = false
  readonly assumptions: Assumptions = { tables: new Set(), surveys: new Set() }
  private readonly binders: Array<Binder> = []
  private readonly failures: Array<{ readonly name: string; readonly error: () => RepoError }> = []

  constructor(
    private readonly target: Target,
    private readonly parameters: ReadonlyMap<unknown, number>
  ) {
    this.dialect = target.dialect
  }

  /** `convert` is given the value that each plan of this shape has for the parameter. */
  param(parameter: Parameter, convert: (value: unknown) => unknown, refusal?: () => RepoError): string {
    const index = this.parameters.get(parameter)
    if (index === undefined) throw new Error("A parameter is missing from the shape of its plan.")
    return this.marker((values) => convert(values[index]), refusal)
  }

  parentKeys(column: number): ListOperand {
    return (convert) => this.marker((_values, keys) => convert(keys[column] ?? []))
  }

  raw(parts: Raw): string {
    const { base } = this.target
    this.hasRaw = true
    const defined = (value: unknown): unknown => {
      if (value === undefined) throw misuse("A value in a raw fragment is undefined. Use null for NULL.")
      return value
    }
    const list = (values: unknown): unknown => base.list((values as Params).map(defined))
    const sqlOf = (part: Raw[number]): string => {
      if (typeof part === "string") return part
      return "list" in part ? base.inList(this.param(part.list, list), part.negated) : this.param(part, defined)
    }
    return parts.map(sqlOf).join("")
  }

  /** Text for the SQL to put in the message of an error, which `explain` then replaces with `error`. */
  failure(name: string, error: () => RepoError): string {
    const known = this.failures.findIndex((failure) => failure.name === name)
    return `keelson_failure_${known === -1 ? this.failures.push({ name, error }) - 1 : known}_`
  }

  subject(field: Field): Subject {
    const { sql, codec, table, column } = field
    const reason = `expected ${casts[codec.kind].expected}`
    return {
      sql,
      codec,
      layout: () => this.layoutOf(field),
      type: () => (field.stored ? this.layoutOf(field)?.column(column) : undefined),
      mix: () => {
        const survey = this.surveyOf(field)
        if (survey === undefined) return Mix.irregular
        this.layoutOf(field)
        this.assumptions.surveys.add(survey)
        return survey.mix
      },
      unreadable: () =>
        this.failure(
          `read ${table.name}.${column}`,
          () => new InvalidRow({ table: table.name, column, key: undefined, reason })
        )
    }
  }

  comparison(field: Field): Comparison {
    return this.dialect.comparison(this.subject(field))
  }

  /** Undefined for a field whose comparison does not depend on the spellings in its column. */
  surveyOf(field: Field): Survey | undefined {
    const { spelling } = field.codec
    if (!field.stored || spelling === undefined || !this.dialect.isSurveyed(this.subject(field))) return undefined
    return this.target.catalog?.surveyOf(field.table, field.column, spelling)
  }

  finish(sql: string): Statement {
    const binders: Array<Binder> = []
    const positions = new Map<string, number>()
    const text = sql.replace(/\0(\d+)\0/g, (_marker, index: string) => {
      const position = positions.get(index) ?? binders.push(...this.binders.slice(Number(index), Number(index) + 1))
      positions.set(index, position)
      return `$${position}`
    })
    return {
      text,
      bind: (values, keys = []) => binders.map((binder) => binder.bind(values, keys)),
      explain: (error) => this.explain(error, (position) => binders[position - 1]?.refusal?.())
    }
  }

  explain(error: DatabaseError, refusalAt: (position: number) => RepoError | undefined): RepoError {
    if (error._tag !== "SqlError") return error
    this.target.catalog?.doubt(this.assumptions.tables)
    if (this.dialect.isMissing(error)) return withRemedy(error, [...this.tables])
    const position = this.dialect.refusedParameter(error)
    if (position !== undefined) return refusalAt(position) ?? error
    const [, index] = /keelson_failure_(\d+)_/.exec(error.message) ?? []
    return this.failures[Number(index)]?.error() ?? error
  }

  layoutOf({ table }: Pick<Field, "table">): Layout | undefined {
    const facts = this.target.catalog?.factsOf(table)
    if (facts !== undefined) this.assumptions.tables.add(facts)
    return facts?.layout
  }

  private marker(bind: Binder["bind"], refusal?: () => RepoError): string {
    return `\0${this.binders.push({ bind, refusal }) - 1}\0`
  }
}
