import { Effect, type Types } from "effect"
import { traced } from "../../base/tracing.js"
import type { DatabaseError } from "../../database/internal.js"
import { Mix, type Spelling } from "../model/spellings.js"
import type { Table } from "../model/table.js"
import type { Inspector, Layout, Survey } from "./facts.js"

/** Another process may change a table, so its layout is looked up again after this long. */
const layoutLifeMillis = 10_000

/** What is known about one table. Several models may share it. */
export interface TableFacts {
  readonly table: Table
  layout: Layout | undefined
  freshUntil: number
  readonly surveys: Map<string, Types.Mutable<Survey>>
}

/** The facts that some SQL was compiled from. */
export interface Assumptions {
  readonly tables: Set<TableFacts>
  readonly surveys: Set<Survey>
}

/**
 * What the database really holds: the types of its columns, and the spellings in them. Compiling reads what is known so
 * far, and `confirm` then checks what it read.
 */
export class Catalog {
  /** Moves whenever a fact changes, after which all SQL is compiled again. */
  version = 0
  private readonly tables = new Map<string, TableFacts>()
  private schemaChangesSeen = 0

  /** `schemaChanges` counts this process's own changes to the schema. */
  constructor(
    private readonly inspector: Inspector,
    private readonly schemaChanges: () => number
  ) {}

  factsOf(table: Table): TableFacts {
    const facts = this.tables.get(table.name) ?? { table, layout: undefined, freshUntil: 0, surveys: new Map() }
    this.tables.set(table.name, facts)
    return facts
  }

  surveyOf(table: Table, column: string, spelling: Spelling): Survey {
    const { surveys } = this.factsOf(table)
    const name = `${spelling.name} ${column}`
    const survey: Types.Mutable<Survey> = surveys.get(name) ?? {
      table,
      column,
      spelling,
      mix: Mix.uniform,
      progress: undefined,
      raise: (mix) => {
        if (mix <= survey.mix) return
        survey.mix = mix
        this.version++
      }
    }
    surveys.set(name, survey)
    return survey
  }

  /** For after a failure that a changed table may have caused. */
  doubt(tables: Iterable<TableFacts>): void {
    for (const facts of tables) facts.freshUntil = 0
  }

  needsConfirming({ tables, surveys }: Assumptions): boolean {
    if (this.schemaChanges() !== this.schemaChangesSeen) {
      this.schemaChangesSeen = this.schemaChanges()
      this.doubt(this.tables.values())
    }
    if (surveys.size > 0) return true
    const now = performance.now()
    for (const facts of tables) if (facts.freshUntil < now) return true
    return false
  }

  confirm({ tables, surveys }: Assumptions): Effect.Effect<void, DatabaseError> {
    const now = performance.now()
    const steps = [
      ...[...tables].filter((facts) => facts.freshUntil < now).map((facts) => this.lookUp(facts)),
      ...Array.from(surveys, (survey) => Effect.suspend(() => this.update(survey)))
    ]
    // One span stands for these statements, which are not the program's own.
    return traced(Effect.withTracerEnabled(Effect.all(steps, { discard: true }), false), "repo.inspect")
  }

  private lookUp(facts: TableFacts): Effect.Effect<void, DatabaseError> {
    return Effect.map(this.inspector.layoutOf(facts.table), (layout) => {
      facts.freshUntil = layout === undefined ? 0 : performance.now() + layoutLifeMillis
      if (layout?.signature === facts.layout?.signature) return
      for (const survey of facts.surveys.values()) Object.assign(survey, { mix: Mix.uniform, progress: undefined })
      facts.layout = layout
      this.version++
    })
  }

  private update(survey: Survey): Effect.Effect<void, DatabaseError> {
    const { layout } = this.factsOf(survey.table)
    // The query itself gives the best error for what is missing.
    return layout?.column(survey.column) === undefined ? Effect.void : this.inspector.survey(survey, layout)
  }
}
