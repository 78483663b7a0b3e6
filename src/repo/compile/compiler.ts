import type { Dialect as Base, Params } from "../../database/internal.js"
import type { Dialect } from "../dialects/dialect.js"
import { misuse } from "../errors.js"
import type { Parameter, Raw } from "../query/plan.js"

/** The values of a plan's parameters, in the order in which its shape numbers them. */
export type Values = ReadonlyArray<unknown>

export interface Statement {
  readonly text: string
  /** Checks and converts the values, and throws for one that is unusable. `keys` are those of an eager load's parents. */
  readonly bind: (values: Values, keys?: Params) => Params
}

type Binder = (values: Values, keys: Params) => unknown

/**
 * The state of compiling one shape. A parameter is first written as a marker, so that pieces of SQL can be repeated
 * and put together in any order.
 */
export class Compiler {
  /** The names of the tables that the statements read. */
  readonly tables = new Set<string>()
  private readonly binders: Array<Binder> = []

  constructor(
    readonly base: Base,
    readonly dialect: Dialect,
    private readonly parameters: ReadonlyMap<unknown, number>
  ) {}

  /** `convert` is given the value that each plan of this shape has in the parameter. */
  param(parameter: Parameter, convert: (value: unknown) => unknown): string {
    const index = this.parameters.get(parameter)
    if (index === undefined) throw new Error("A parameter is missing from the shape of its plan.")
    return this.marker((values) => convert(values[index]))
  }

  parentKeys(): string {
    return this.marker((_values, keys) => this.base.list(keys))
  }

  raw(parts: Raw): string {
    const defined = (value: unknown): unknown => {
      if (value === undefined) throw misuse("A value in a raw fragment is undefined. Use null for NULL.")
      return value
    }
    const list = (values: unknown): unknown => this.base.list((values as Params).map(defined))
    const sqlOf = (part: Raw[number]): string => {
      if (typeof part === "string") return part
      return "list" in part ? this.base.inList(this.param(part.list, list), part.negated) : this.param(part, defined)
    }
    return parts.map(sqlOf).join("")
  }

  finish(sql: string): Statement {
    const binders: Array<Binder> = []
    const positions = new Map<string, number>()
    const text = sql.replace(/\0(\d+)\0/g, (_marker, index: string) => {
      const position = positions.get(index) ?? binders.push(...this.binders.slice(Number(index), Number(index) + 1))
      positions.set(index, position)
      return `$${position}`
    })
    return { text, bind: (values, keys = []) => binders.map((binder) => binder(values, keys)) }
  }

  private marker(binder: Binder): string {
    return `\0${this.binders.push(binder) - 1}\0`
  }
}
