/** The source of a module with one model, its relation to the one before it, and four routes. */
const moduleOf = (n: number): string => `
import { Schema } from "effect"
import { Model, Relation, Repo, Route, Router } from "keelson"
${n === 0 ? "" : `import { Item${n - 1} } from "./item${n - 1}.js"`}

const fields = { title${n}: Schema.NonEmptyString, views: Schema.Int, note: Schema.NullOr(Schema.String) }
export const Item${n} = Model.make("Item${n}", { ...fields, parentId: Schema.NullOr(Schema.Int) })
const parent = Relation.belongsTo(Item${n}, Item${Math.max(0, n - 1)}, { foreignKey: "parentId" })
const params = { id: Schema.Int }

export const Routes${n} = Router.routes(
  Route.get("/items${n}", { query: { views: Schema.Int } }, ({ query }) =>
    Repo.paginate(Item${n}.query.where("views", ">", query.views).with({ parent }).orderBy("title${n}"))),
  Route.get("/items${n}/{id}", { params, response: Item${n}.schema }, ({ params }) => Repo.findOrFail(Item${n}, params.id)),
  Route.post("/items${n}", { body: fields, status: 201 }, ({ body }) => Repo.create(Item${n}, body)),
  Route.put("/items${n}/{id}", { params, body: fields }, ({ params, body }) => Repo.update(Item${n}, params.id, body))
)
`

/** The files of an app with this many models, and four times as many routes. */
export const bigApp = (models: number): Record<string, string> => {
  const numbers = Array.from({ length: models }, (_, n) => n)
  const compilerOptions = { target: "ES2022", module: "NodeNext", strict: true, skipLibCheck: true, noEmit: true }
  return {
    ...Object.fromEntries(numbers.map((n) => [`item${n}.ts`, moduleOf(n)])),
    "app.ts": `
      import { Layer } from "effect"
      import { App } from "keelson"
      ${numbers.map((n) => `import { Routes${n} } from "./item${n}.js"`).join("\n")}
      App.run(Layer.mergeAll(${numbers.map((n) => `Routes${n}`).join(", ")}))`,
    "tsconfig.json": JSON.stringify({ compilerOptions })
  }
}
