import { Effect } from "effect"
import type { Assumptions, Catalog } from "../catalog/catalog.js"
import { attempt, type Outcome } from "../errors.js"
import { Compiler, type Target } from "./compiler.js"

interface Build<A> {
  readonly result: A
  readonly assumptions: Assumptions
  readonly version: number
}

/** What one shape compiles to. It is compiled again when the catalog has learned something new. */
export class Compiled<A> {
  private build: Build<A>
  private general: A | undefined

  constructor(
    private readonly target: Target & { readonly catalog: Catalog },
    private readonly parameters: ReadonlyMap<unknown, number>,
    private readonly compile: (compiler: Compiler) => A
  ) {
    this.build = this.rebuild()
  }

  /** The result without any knowledge of the tables. It is not for running, but it never changes. */
  get withoutCatalog(): A {
    this.general ??= this.compile(new Compiler({ ...this.target, catalog: undefined }, this.parameters))
    return this.general
  }

  /** Calls `run` once the facts that the SQL rests on are confirmed, which for most statements is at once. */
  use<B, E>(run: (result: A) => Outcome<B, E>): Outcome<B, E> {
    const { catalog } = this.target
    if (this.build.version !== catalog.version) this.build = this.rebuild()
    const { result, assumptions, version } = this.build
    if (!catalog.needsConfirming(assumptions)) return run(result)
    return Effect.flatMap(catalog.confirm(assumptions), () =>
      attempt(() => (version === catalog.version ? run(result) : this.use(run)))
    )
  }

  /** Like `use`, and reads again if the rows showed that a column is not spelled as the SQL assumed. */
  read<B>(run: (result: A) => Outcome<B>): Outcome<B> {
    return this.use((result) => {
      const { assumptions, version } = this.build
      if (assumptions.surveys.size === 0) return run(result)
      return Effect.flatMap(run(result), (rows) =>
        version === this.target.catalog.version ? Effect.succeed(rows) : attempt(() => this.read(run))
      )
    })
  }

  private rebuild(): Build<A> {
    const compiler = new Compiler(this.target, this.parameters)
    return { result: this.compile(compiler), assumptions: compiler.assumptions, version: this.target.catalog.version }
  }
}
