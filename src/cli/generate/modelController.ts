import { Effect, Predicate } from "effect"
import type { Table } from "../../repo/internal.js"
import { type CommandError, refusal } from "../errors.js"
import { importModule } from "../loadApp.js"
import { collectTables } from "../models.js"

/** The source of the Schema with which a request gives a fillable field. */
const bodyEntry = (table: Table, field: string): Effect.Effect<string, CommandError> => {
  const column = table.column(field)
  const { hidden, kind, nullable } = column.codec
  // A hidden field is not in the model's Schema, and JSON has no bytes.
  const own =
    kind === "binary" ? "Schema.Uint8ArrayFromBase64" : hidden && kind === "text" ? "Schema.String" : undefined
  if (hidden && own === undefined) {
    return refusal(
      `${table.model}.${field} is hidden and fillable. Take it out of fillable, and set it in the controller.`
    )
  }
  const schema = own === undefined ? `fields[${JSON.stringify(field)}]` : nullable ? `Schema.NullOr(${own})` : own
  const isOptional = nullable || table.generated.has(column) || table.defaults.some(([each]) => each === column)
  const entry = `${JSON.stringify(field)}: ${isOptional ? `Schema.optional(${schema})` : schema}`
  return Effect.succeed(
    /^[a-z_]\w*$/i.test(field) ? entry.replace(/^"(\w+)"/, "$1").replace(/\["(\w+)"\]/, ".$1") : entry
  )
}

/** The modules that the controller imports. A model of such a name is imported under another. */
const imported = ["Effect", "Layer", "Schema", "Repo", "Route", "Router"]

const source = (subject: string, path: string, name: string, key: string, body: ReadonlyArray<string>): string => {
  const model = imported.includes(name) ? `${name}Model` : name
  return `import { Effect, Layer, Schema } from "effect"
import { Repo, Route, Router } from "keelson"
import { ${model === name ? name : `${name} as ${model}`} } from "../models/${name}.js"

const { fields } = ${model}.schema
const params = { id: fields.${key} }
const query = { page: Schema.optional(Schema.Int), perPage: Schema.optional(Schema.Int) }
const body = Schema.Struct({${body.map((entry) => `\n  ${entry}`).join(",")}
})

export class ${subject}Controller extends Effect.Service<${subject}Controller>()("${subject}Controller", {
  succeed: {
    index: Route.action({ query }, ({ query }) => Repo.paginate(${model}, query)),
    store: Route.action({ body, status: 201 }, ({ body }) => Repo.create(${model}, body)),
    show: Route.action({ params }, ({ params }) => Repo.findOrFail(${model}, params.id)),
    update: Route.action({ params, body: Schema.partial(body) }, ({ params, body }) => Repo.update(${model}, params.id, body)),
    destroy: Route.action({ params }, ({ params }) =>
      Effect.flatMap(Repo.findOrFail(${model}, params.id), (row) => Effect.asVoid(Repo.delete(${model}, row)))
    )
  }
}) {}

export const ${subject}Routes = Router.routes(Route.resource("${path}", ${subject}Controller)).pipe(
  Layer.provide(${subject}Controller.Default)
)
`
}

/** A controller that lists, stores, shows, updates and deletes the rows of the model in `src/models/{name}.ts`. */
export const modelController = (subject: string, path: string, name: string): Effect.Effect<string, CommandError> =>
  Effect.gen(function* () {
    const file = `src/models/${name}.ts`
    const [exported, tables] = yield* collectTables(importModule(file, `Run keelson make:model ${name} first.`))
    const model = exported[name]
    const table = tables.findLast((each) => Predicate.hasProperty(model, "name") && each.model === model.name)
    if (table === undefined || !Predicate.hasProperty(model, "fillable") || !Array.isArray(model.fillable)) {
      return yield* refusal(`${file} exports no model named ${name}.`)
    }
    const [key, another] = table.keys
    if (key === undefined || another !== undefined || key.codec.hidden) {
      return yield* refusal(`A path needs one visible field as the key, which ${name} lacks. Leave out --model.`)
    }
    const body = yield* Effect.forEach(model.fillable, (field) => bodyEntry(table, field))
    return source(subject, path, name, key.field, body)
  })
