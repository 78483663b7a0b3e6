import { join } from "node:path"
import { Effect } from "effect"
import { nearest } from "../../base/spelling.js"
import { type DatabaseError, type Engine, isOutage } from "../../database/internal.js"
import { dialectOf, type StoredTable } from "../../migrations/internal.js"
import type { Action } from "../command.js"
import { openExisting } from "../databases.js"
import { type CommandError, refusal } from "../errors.js"
import { createFiles } from "../files.js"
import { oneLine, print } from "../output.js"
import { modelFile } from "./modelFile.js"
import { modelsOf, type Note } from "./models.js"
import { relationsFile, relationsOf } from "./relations.js"
import { surveyTable, type TableSurvey } from "./survey.js"

const chooseTables = (
  all: ReadonlyArray<StoredTable>,
  wanted: ReadonlyArray<string>
): Effect.Effect<ReadonlyArray<StoredTable>, CommandError> => {
  const names = all.map(({ name }) => name)
  const unknown = wanted.find((name) => !names.includes(name))
  if (unknown !== undefined) {
    const meant = nearest(unknown, names)
    return refusal(`The database has no table ${unknown}.${meant === undefined ? "" : ` Did you mean ${meant}?`}`)
  }
  const chosen = all.filter(({ name }) => (wanted.length > 0 ? wanted.includes(name) : !name.startsWith("keelson_")))
  return chosen.length > 0 ? Effect.succeed(chosen) : refusal("The database has no tables. Check DATABASE_URL.")
}

/** Gives nothing for a table that cannot be read. */
const surveyOrNote = (
  engine: Engine,
  table: StoredTable,
  note: Note
): Effect.Effect<ReadonlyArray<TableSurvey>, DatabaseError> => {
  const leaveOut = (reason: string) =>
    Effect.as(
      Effect.sync(() => note(table.name, `left out, because ${reason}`)),
      []
    )
  if (table.name.includes(".")) return leaveOut("a model takes a dot in a table's name for a schema's")
  return Effect.matchEffect(surveyTable(engine, table), {
    onSuccess: (survey) => Effect.succeed([survey]),
    onFailure: (error) => (isOutage(error) ? Effect.fail(error) : leaveOut(`it cannot be read: ${error.message}`))
  })
}

/** Writes a model for each of the `wanted` tables, or for all, and the relations among them. */
export const pullModels = (folder: string, wanted: ReadonlyArray<string>): Action =>
  Effect.gen(function* () {
    const engine = yield* openExisting
    const notes: Array<string> = []
    const note: Note = (subject, reason) => notes.push(`  ${subject}: ${reason}`)
    const tables = yield* chooseTables(yield* dialectOf(engine).tables, wanted)
    const surveys = yield* Effect.forEach(tables, (table) => surveyOrNote(engine, table, note))
    const models = modelsOf(surveys.flat(), note)
    const relations = relationsOf(models, note)

    const files: Record<string, string> = {}
    for (const model of models) {
      const own = relations.filter(({ owner }) => owner === model)
      files[join(folder, `${model.name}.ts`)] = modelFile(model)
      if (own.length > 0) files[join(folder, `${model.name}Relations.ts`)] = relationsFile(model, own)
    }
    yield* createFiles(files, "Give --out another folder, or name only the tables that have no model.")
    const created = Object.keys(files).map((path) => `Created ${path}`)
    yield* print(
      [...created, ...(notes.length > 0 ? ["Not mapped as declared:", ...notes] : [])].map(oneLine).join("\n")
    )
    if (models.length === 0) yield* refusal("No table could be mapped.")
  }).pipe(Effect.scoped)
