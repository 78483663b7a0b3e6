import { LRUCache } from "lru-cache"
import type { Engine } from "../database/internal.js"
import { Catalog } from "./catalog/catalog.js"
import { Announcer } from "./changes/announcer.js"
import type { Relay } from "./changes/relay.js"
import { Compiled } from "./compile/compiled.js"
import type { Compiler, Values } from "./compile/compiler.js"
import type { Dialect } from "./dialects/dialect.js"
import { makeRelay as postgresRelay } from "./dialects/postgres/relay.js"
import { postgres } from "./dialects/postgres.js"
import { makeRelay as sqliteRelay } from "./dialects/sqlite/relay.js"
import { sqlite } from "./dialects/sqlite.js"
import type { Table } from "./model/table.js"
import type { Parameter } from "./query/plan.js"
import { blanked, shapeOf } from "./query/shape.js"

const maxShapes = 1000
const maxShapeCharacters = 2_000_000

export interface Prepared<A> {
  readonly shape: string
  readonly compiled: Compiled<A>
  readonly values: Values
}

/** A database, what is known about its tables, and the shapes that have been compiled for it. */
export class RepoState {
  readonly dialect: Dialect
  readonly relay: Relay
  readonly announcer: Announcer
  private readonly catalog: Catalog
  private readonly byTable = new WeakMap<Table, Map<unknown, object>>()
  private readonly shapes = new LRUCache<string, object>({
    max: maxShapes,
    maxSize: maxShapeCharacters,
    sizeCalculation: (_compiled, shape) => shape.length
  })

  constructor(readonly engine: Engine) {
    this.dialect = engine.pick({ sqlite, postgres })(engine)
    this.relay = engine.pick({ sqlite: sqliteRelay, postgres: postgresRelay })(engine)
    this.announcer = new Announcer(engine, this.relay)
    this.catalog = new Catalog(this.dialect, engine.schemaChanges)
  }

  /** What `compile` gives is shared by all `args` of one shape, so it must depend on nothing else. */
  prepare<Args extends ReadonlyArray<unknown>, A extends object>(
    compile: (compiler: Compiler, ...args: Args) => A,
    ...args: Args
  ): Prepared<A> {
    const parameters = new Map<Parameter, number>()
    const shape = shapeOf(compile, parameters) + shapeOf(args, parameters)
    let compiled = this.shapes.get(shape) as Compiled<A> | undefined
    if (compiled === undefined) {
      // What is compiled stays in the cache, and must not keep this call's values alive: they may be huge, or secret.
      const copies = new Map<unknown, unknown>()
      const blanks = blanked(args, copies) as Args
      const places = new Map<unknown, number>()
      for (const [parameter, index] of parameters) places.set(copies.get(parameter), index)
      compiled = this.compile(compile, blanks, places)
      this.shapes.set(shape, compiled)
    }
    const values: Array<unknown> = []
    for (const parameter of parameters.keys()) values.push(parameter.value)
    return { shape, compiled, values }
  }

  /** For the commonest statements, which depend on a table alone, and so skip even the search for their shape. */
  compiledFor<A extends object>(compile: (compiler: Compiler, table: Table) => A, table: Table): Compiled<A> {
    let ofTable = this.byTable.get(table)
    if (ofTable === undefined) {
      ofTable = new Map()
      this.byTable.set(table, ofTable)
    }
    const known = ofTable.get(compile) as Compiled<A> | undefined
    if (known !== undefined) return known
    const { compiled } = this.prepare(compile, table)
    ofTable.set(compile, compiled)
    return compiled
  }

  /** A method of its own, so that the function that it makes cannot reach the variables of `prepare`. */
  private compile<Args extends ReadonlyArray<unknown>, A>(
    compile: (compiler: Compiler, ...args: Args) => A,
    args: Args,
    places: ReadonlyMap<unknown, number>
  ): Compiled<A> {
    const target = { base: this.engine.dialect, dialect: this.dialect, catalog: this.catalog }
    return new Compiled(target, places, (compiler) => compile(compiler, ...args))
  }
}
