import { copyFileSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { expect, it } from "@effect/vitest"
import { Validator } from "@seriousme/openapi-schema-validator"
import { Effect, Layer, Option, Schema } from "effect"
import { Middleware, OpenApi, Request, Route, Router } from "keelson/router"
import openapiTS, { astToString } from "openapi-typescript"
import { tempFolder } from "../support/databases.js"
import { root } from "../support/processes.js"
import { tsc } from "../support/tsc.js"
import { serveLean } from "./servers.js"

class Post extends Schema.Class<Post>("Post")({
  user: Schema.Int,
  title: Schema.NonEmptyString,
  at: Schema.Date,
  note: Schema.OptionFromNullOr(Schema.String)
}) {}

interface Thread {
  readonly replies: ReadonlyArray<Thread>
}
const Thread: Schema.Schema<Thread> = Schema.Struct({
  replies: Schema.Array(Schema.suspend(() => Thread))
}).annotations({ identifier: "Thread" })

const Routes = Router.routes(
  OpenApi.route("/openapi.json", { title: "Blog" }),
  Route.group("/users/{user}", { middleware: [Middleware.sharedToken("t")], tags: ["posts"] }, [
    Route.post(
      "/posts",
      {
        name: "store",
        params: { user: Schema.Int },
        body: { title: Schema.NonEmptyString },
        response: Post,
        status: 201
      },
      ({ params, body }) => new Post({ ...params, ...body, at: new Date(0), note: Option.none() })
    )
  ]),
  Route.get(
    "/threads/{id}",
    {
      query: { page: Schema.optionalWith(Schema.Int, { default: () => 1 }) },
      headers: { "X-Key": Schema.String },
      response: Thread,
      responses: { 404: "No such thread" }
    },
    () => ({ replies: [] })
  ),
  Route.delete("/threads/{slug}", { response: Schema.Void }, () => undefined),
  Route.put("/files/*", { body: { file: Request.Upload, a: Schema.Unknown, b: Schema.Unknown } }, () => undefined)
)

it.scopedLive("the served document is valid OpenAPI 3.1, and describes each part of a route", () =>
  Effect.gen(function* () {
    const { json } = yield* (yield* serveLean(Routes)).get("/openapi.json")
    expect(yield* Effect.promise(() => new Validator().validate(structuredClone(json)))).toEqual({ valid: true })
    expect(Object.keys(json.paths)).toEqual(["/users/{user}/posts", "/threads/{id}", "/files/{wildcard}"])
    const store = json.paths["/users/{user}/posts"].post
    expect(store).toMatchObject({ operationId: "store", tags: ["posts"], security: [{ bearer: [] }] })
    expect(Object.keys(store.responses)).toEqual(["201", "401", "422"])
    expect(json.paths["/threads/{id}"]).toMatchObject({
      get: {
        parameters: [
          { name: "id", in: "path" },
          { name: "page", in: "query", required: false },
          { name: "X-Key", in: "header", required: true }
        ],
        responses: { 404: { description: "No such thread" } }
      },
      delete: { parameters: [{ name: "id" }], responses: { 204: {} } }
    })
    expect(json.paths["/files/{wildcard}"].put.requestBody.content).toHaveProperty(["multipart/form-data"])
  })
)

it.scopedLive("a client typed by openapi-typescript compiles, and calls the app", () =>
  Effect.gen(function* () {
    const [app, folder] = [yield* serveLean(Routes), yield* tempFolder]
    const { text } = yield* app.get("/openapi.json")
    writeFileSync(`${folder}/api.ts`, astToString(yield* Effect.promise(() => openapiTS(text))))
    copyFileSync(`${root}test/router/fixtures/typedClient.ts.txt`, `${folder}/client.ts`)
    const compilerOptions = { strict: true, module: "commonjs", target: "ES2022", types: [], skipLibCheck: true }
    writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ compilerOptions }))
    expect(yield* Effect.promise(() => tsc(folder))).toBe("")
    const { run } = createRequire(import.meta.url)(`${folder}/client.js`)
    expect(yield* Effect.promise(() => run(app.url))).toEqual([7, "1970-01-01T00:00:00.000Z", null, "title"])
  })
)

it.effect("a Schema with no JSON form is named by its route", () =>
  Effect.gen(function* () {
    const routes = Router.routes(Route.post("/odd", { body: { at: Schema.DateFromSelf } }, () => ""))
    const cause = yield* OpenApi.document().pipe(
      Effect.provide(Layer.provideMerge(routes, Router.layer)),
      Effect.sandbox,
      Effect.flip
    )
    expect(String(cause)).toContain("POST /odd cannot be described")
  })
)

it.effect("an app's own middleware describes itself, and its own check is a 422", () =>
  Effect.gen(function* () {
    const issues = [{ in: "headers", path: "x-team", message: "is closed" }] as const
    const closed = Middleware.documented(
      Middleware.make(() => new Request.ValidationError({ issues })),
      { responses: { 422: "The team is closed" } }
    )
    const routes = Router.routes(Route.patch("/team", { middleware: [closed] }, () => ""))
    const [document, reply] = yield* Effect.provide(
      Effect.all([OpenApi.document(), Router.dispatch("PATCH", "/team")]),
      Layer.provideMerge(routes, Router.layer)
    )
    expect(document.paths).toMatchObject({
      "/team": { patch: { responses: { 422: { description: "The team is closed" } } } }
    })
    expect([reply.status, yield* reply.json]).toMatchObject([422, { issues }])
  })
)

it.effect("the document says what routes really take and give", () =>
  Effect.gen(function* () {
    const { Int, Struct, optional } = Schema
    class Photo extends Schema.Class<Photo>("Photo")({ file: Request.Upload }) {}
    class Stored extends Schema.Class<Stored>("Stored")({
      data: Schema.Uint8ArrayFromSelf,
      big: Schema.BigIntFromSelf
    }) {}
    const query = Schema.Union(
      Struct({ id: Int, in: Schema.String, filter: optional(Struct({ state: Schema.String })) }),
      Struct({ slug: Schema.String, in: Int, ids: Schema.Array(Int) })
    )
    const headers = Schema.Union(Struct({ "X-A": Int }), Struct({ "X-B": Int }))
    const routes = Router.routes(
      Route.get("/find", { query, headers }, ({ headers }) => headers),
      Route.get("/any", { query: Schema.Record({ key: Schema.String, value: Int }) }, () => ""),
      Route.post("/photos", { body: { photos: Schema.Array(Photo) } }, () => ""),
      Route.post("/maybe", { body: { note: optional(Schema.String) } }, () => ""),
      Route.put("/stored", { body: Stored, response: { stored: Stored, at: Schema.DateFromSelf } }, () =>
        Effect.die("")
      )
    )
    const [document, reply] = yield* Effect.provide(
      Effect.all([OpenApi.document(), Router.dispatch("GET", "/find?id=1&in=a", { headers: { "x-b": "2" } })]),
      Layer.provideMerge(routes, Router.layer)
    )
    expect(yield* reply.json).toEqual({ "X-B": 2 })
    expect(yield* Effect.promise(() => new Validator().validate(structuredClone(document)))).toEqual({ valid: true })
    const paths: any = document.paths
    const summary = ({ name, required, style }: any) => [name, required, style]
    expect(paths["/find"].get.parameters.map(summary)).toEqual([
      ["id", false, undefined],
      ["in", true, undefined],
      ["filter", false, "deepObject"],
      ["slug", false, undefined],
      ["ids", false, undefined],
      ["X-A", false, undefined],
      ["X-B", false, undefined]
    ])
    expect(paths["/find"].get.parameters[1].schema.anyOf).toHaveLength(2)
    expect(paths["/any"].get.parameters).toMatchObject([{ style: "form", explode: true, schema: { type: "object" } }])
    expect(Object.keys(paths["/photos"].post.requestBody.content)).toEqual(["multipart/form-data"])
    expect([paths["/maybe"].post.requestBody.required, paths["/stored"].put.requestBody.required]).toEqual([
      false,
      true
    ])
    expect(document.components.schemas).toMatchObject({
      Stored: { required: ["data", "big"] },
      Uint8ArrayFromBase64: { type: "string" },
      DateFromString: { type: "string" }
    })
  })
)
