import type { Field } from "./fields.js"

/** A model may well be named `Job` or `Schema`. The module of that name is then imported under another. */
const importing = (declared: string, from: string, ...modules: ReadonlyArray<string>): string =>
  `import { ${modules.map((name) => (name === declared ? `${name} as ${name}Module` : name)).join(", ")} } from "${from}"`

const source = (
  declared: string,
  effect: ReadonlyArray<string>,
  keelson: ReadonlyArray<string>,
  body: string
): string => {
  const clashes = [...effect, ...keelson].includes(declared)
  const code = clashes ? body.replace(new RegExp(`\\b${declared}\\.`, "g"), `${declared}Module.`) : body
  return `${effect.length === 0 ? "" : `${importing(declared, "effect", ...effect)}\n`}${importing(declared, "keelson", ...keelson)}\n${code}`
}

const indented = (lines: ReadonlyArray<string>): string => lines.map((line) => `    ${line}`).join(",\n")

export const model = (name: string, fields: ReadonlyArray<Field>): string =>
  source(
    name,
    fields.some(({ schema }) => schema.includes("Schema.")) ? ["Schema"] : [],
    ["Model"],
    `
export const ${name} = Model.make(
  "${name}",
  {
${indented(fields.map(({ name, schema }) => `${name}: ${schema}`))}
  },
  { fillable: [${fields.map(({ name }) => `"${name}"`).join(", ")}] }
)

export type ${name} = Model.Row<typeof ${name}>
`
  )

const stepsOf = (
  title: string,
  fields: ReadonlyArray<Field> | undefined
): readonly [up: string, down: string] | undefined => {
  const created = /^create_(\w+?)(_table)?$/.exec(title)?.[1]
  if (created !== undefined) {
    const columns = ["t.id()", ...(fields?.map(({ column }) => column) ?? ['t.string("name")']), "t.timestamps()"]
    return [`Table.create("${created}", (t) => [\n${indented(columns)}\n  ])`, `Table.drop("${created}")`]
  }
  const [, column, table] = /^add_(\w+)_to_(\w+?)(_table)?$/.exec(title) ?? []
  if (column === undefined) return undefined
  const alter = (change: string): string => `Table.alter("${table}", (t) => [${change}])`
  return [alter(`t.string("${column}").nullable()`), alter(`t.dropColumn("${column}")`)]
}

/** `create_posts` and `add_title_to_posts` come filled in. */
export const migration = (id: string, title: string, fields?: ReadonlyArray<Field>): string => {
  const steps = stepsOf(title, fields)
  const imports = steps
    ? 'import { Migration, Table } from "keelson"'
    : 'import { Effect } from "effect"\nimport { Migration } from "keelson"'
  const [up, down] = steps ?? ["Effect.all([])", "Effect.all([])"]
  return `${imports}

export default Migration.make("${id}", {
  up: ${up},
  down: ${down}
})
`
}

export const controller = (subject: string, path: string): string =>
  `import { Effect, Layer, Schema } from "effect"
import { Route, Router } from "keelson"

const params = { id: Schema.Int }
const body = { name: Schema.NonEmptyString }

export class ${subject}Controller extends Effect.Service<${subject}Controller>()("${subject}Controller", {
  succeed: {
    index: () => [],
    store: Route.action({ body, status: 201 }, ({ body }) => body),
    show: Route.action({ params }, ({ params }) => ({ id: params.id })),
    update: Route.action({ params, body }, ({ params, body }) => ({ id: params.id, ...body })),
    destroy: Route.action({ params }, () => Effect.void)
  }
}) {}

export const ${subject}Routes = Router.routes(Route.resource("${path}", ${subject}Controller)).pipe(
  Layer.provide(${subject}Controller.Default)
)
`

export const job = (name: string): string =>
  source(
    name,
    ["Effect", "Schema"],
    ["Job", "Queue"],
    `
export const ${name} = Job.make("${name}", {
  payload: Schema.Struct({ id: Schema.Int })
})

export const ${name}Handler = Queue.handle(${name}, ({ id }) => Effect.logInfo(\`${name} ran for \${id}\`))
`
  )

export const event = (name: string): string =>
  source(
    name,
    ["Effect", "Schema"],
    ["EventBus"],
    `
export class ${name} extends Schema.TaggedClass<${name}>()("${name}", {
  id: Schema.Int
}) {}

export const ${name}Listener = EventBus.on(${name}, ({ id }) => Effect.logInfo(\`${name} for \${id}\`))
`
  )
