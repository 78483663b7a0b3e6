import { LRUCache } from "lru-cache"
import type { Engine } from "../database/internal.js"
import { Compiler, type Values } from "./compile/compiler.js"
import type { Dialect } from "./dialects/dialect.js"
import { postgres } from "./dialects/postgres.js"
import { sqlite } from "./dialects/sqlite.js"
import type { Parameter } from "./query/plan.js"
import { blanked, shapeOf } from "./query/shape.js"

const maxShapes = 1000
const maxShapeCharacters = 2_000_000

export interface Prepared<A> {
  readonly shape: string
  readonly compiled: A
  readonly values: Values
}

/** A database, and the shapes that have been compiled for it. */
export class RepoState {
  readonly dialect: Dialect
  private readonly shapes = new LRUCache<string, object>({
    max: maxShapes,
    maxSize: maxShapeCharacters,
    sizeCalculation: (_compiled, shape) => shape.length
  })

  constructor(readonly engine: Engine) {
    this.dialect = engine.pick({ sqlite, postgres })
  }

  /** Calls `compile` once for each shape of `args`, so it must depend on nothing else. */
  prepare<Args extends ReadonlyArray<unknown>, A extends object>(
    compile: (compiler: Compiler, ...args: Args) => A,
    ...args: Args
  ): Prepared<A> {
    const parameters = new Map<Parameter, number>()
    const shape = shapeOf(compile, parameters) + shapeOf(args, parameters)
    let compiled = this.shapes.get(shape) as A | undefined
    if (compiled === undefined) {
      // What is compiled stays in the cache, and must not keep this call's values alive: they may be huge, or secret.
      const copies = new Map<unknown, unknown>()
      const blanks = blanked(args, copies) as Args
      const places = new Map(Array.from(parameters, ([parameter, index]) => [copies.get(parameter), index]))
      compiled = compile(new Compiler(this.engine.dialect, this.dialect, places), ...blanks)
      this.shapes.set(shape, compiled)
    }
    return { shape, compiled, values: Array.from(parameters.keys(), (parameter) => parameter.value) }
  }
}
