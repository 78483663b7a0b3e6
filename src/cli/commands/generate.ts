import { appendFileSync, existsSync, readdirSync, readFileSync } from "node:fs"
import * as Args from "@effect/cli/Args"
import { Effect, String } from "effect"
import * as Model from "../../repo/Model.js"
import { type Action, type AnyCommand, command } from "../command.js"
import { type CommandError, refusal } from "../errors.js"
import { createFiles, type Files, onDisk } from "../files.js"
import { switchFlag, textFlag } from "../flags.js"
import { type Field, parseFields } from "../generate/fields.js"
import { modelController } from "../generate/modelController.js"
import * as Templates from "../generate/templates.js"
import { print } from "../output.js"

const name = Args.text({ name: "NAME" })

/** `BlogPost`, `blog-post` and `blog_post` all give `["blog", "post"]`. */
const wordsOf = (text: string): Effect.Effect<ReadonlyArray<string>, CommandError> =>
  /^[a-z][\w -]{0,99}$/i.test(text)
    ? Effect.succeed(text.match(/[A-Z]+(?![a-z])\d*|[A-Z]?[a-z\d]+/g) ?? [])
    : refusal(`Cannot use the name ${JSON.stringify(text)}. Start with a letter, and go on with letters or digits.`)

const classNameOf = (text: string): Effect.Effect<string, CommandError> =>
  Effect.map(wordsOf(text), (words) => words.map(String.capitalize).join(""))

const create = (files: Files, advice?: string): Action =>
  Effect.gen(function* () {
    if (!existsSync("package.json"))
      return yield* refusal("There is no package.json here. Run this in an app's folder.")
    yield* createFiles(files)
    yield* print([...Object.keys(files).map((path) => `Created ${path}`), ...(advice ? [advice] : [])].join("\n"))
  })

const folder = "src/migrations"
const index = `${folder}/index.ts`

/** Its number is the time, or one past the last, so that the migrations sort in the order made. */
const withMigration = (title: string, others: Files = {}, fields?: ReadonlyArray<Field>): Action =>
  Effect.gen(function* () {
    const names = yield* onDisk(() => (existsSync(folder) ? readdirSync(folder) : []))
    const twin = names.find((file) => file.replace(/^\d+_/, "") === `${title}.ts`)
    if (twin !== undefined) return yield* refusal(`${folder}/${twin} exists already. Choose another name.`)
    const now = Number(new Date().toISOString().replace(/\D/g, "").slice(0, 14))
    const id = `${Math.max(now, ...names.map((file) => (Number.parseInt(file, 10) || 0) + 1))}_${title}`
    const listed = existsSync(index)
    const advice = `Give App.make the option { migrations: Object.values(migrations) }, from import * as migrations of ${index}.`
    yield* create(
      { ...others, [`${folder}/${id}.ts`]: Templates.migration(id, title, fields) },
      listed ? undefined : advice
    )
    yield* onDisk(() => {
      const gap = listed && /[^\n]$/.test(readFileSync(index, "utf8")) ? "\n" : ""
      appendFileSync(index, `${gap}export { default as m${id} } from "./${id}.js"\n`)
    })
  })

const model = command(
  "make:model",
  "Write a model, with fields such as title:string or user:references",
  {
    migration: switchFlag("migration", "Also write the migration of its table."),
    name,
    fields: Args.repeated(Args.text({ name: "FIELD:TYPE" }))
  },
  (input) =>
    Effect.gen(function* () {
      const model = yield* classNameOf(input.name)
      const fields = yield* Effect.catchAll(parseFields(input.fields), refusal)
      const files = { [`src/models/${model}.ts`]: Templates.model(model, fields) }
      yield* input.migration ? withMigration(`create_${Model.tableName(model)}`, files, fields) : create(files)
    })
)

const migration = command("make:migration", "Write a migration, such as create_posts", { name }, ({ name }) =>
  Effect.flatMap(wordsOf(name), (words) => withMigration(words.join("_").toLowerCase()))
)

const controller = command(
  "make:controller",
  "Write a controller and its routes",
  { model: textFlag("model", "NAME", "Give it actions that read and write this model's rows."), name },
  ({ name, model }) =>
    Effect.gen(function* () {
      const subject = (yield* classNameOf(name)).replace(/(?<=.)Controller$/, "")
      const path = `/${Model.tableName(subject).replaceAll("_", "-")}`
      const text =
        model === undefined
          ? Templates.controller(subject, path)
          : yield* modelController(subject, path, yield* classNameOf(model))
      yield* create({ [`src/controllers/${subject}Controller.ts`]: text }, `Add ${subject}Routes to src/app.ts.`)
    })
)

const job = command("make:job", "Write a job and its handler", { name }, ({ name }) =>
  Effect.flatMap(classNameOf(name), (job) =>
    create({ [`src/jobs/${job}.ts`]: Templates.job(job) }, `Add ${job}Handler to src/app.ts.`)
  )
)

const event = command("make:event", "Write an event and a listener", { name }, ({ name }) =>
  Effect.flatMap(classNameOf(name), (event) =>
    create({ [`src/events/${event}.ts`]: Templates.event(event) }, `Add ${event}Listener to src/app.ts.`)
  )
)

export const generateCommands: ReadonlyArray<AnyCommand> = [model, migration, controller, job, event]
