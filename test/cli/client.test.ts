import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Schema } from "effect"
import { App, OpenApi, Request, Route, Router, Server } from "keelson"
import { Testing } from "keelson/testing"
import conduit from "../../examples/conduit/app.js"
import { clientSource } from "../../src/cli/client/source.js"
import { root } from "../support/processes.js"
import { tsc } from "../support/tsc.js"
import { keelson } from "./support.js"

const scratch = Effect.acquireRelease(
  Effect.sync(() => {
    mkdirSync(`${root}.scratch`, { recursive: true })
    return mkdtempSync(`${root}.scratch/client-`)
  }),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
)

/** Compiles `caller` beside the client, as a browser app would, and runs its default export against the app. */
const callThrough = (folder: string, caller: string) =>
  Effect.gen(function* () {
    writeFileSync(`${folder}/caller.ts`, caller)
    const compilerOptions = { types: [], paths: {}, noUnusedLocals: true, erasableSyntaxOnly: true }
    writeFileSync(
      `${folder}/tsconfig.json`,
      JSON.stringify({ extends: "../../tsconfig.json", compilerOptions, include: ["."] })
    )
    expect(yield* Effect.promise(() => tsc(folder))).toBe("")
    const { url } = Context.get(yield* Layer.build(Server.layerWith({ port: 0 })), Server.Server)
    return yield* Effect.promise(async () => (await import(`${folder}/caller.ts`)).default(url))
  })

it.scopedLive("writes a client that compiles alone and calls Conduit, and tells when it is out of date", () =>
  Effect.gen(function* () {
    const folder = yield* scratch
    const args = ["client", "--app", `${root}examples/conduit/app.ts`, "--out", "api.ts"]
    const client = (...more: Array<string>) => keelson(folder, [...args, ...more], { DATABASE_URL: "sqlite::memory:" })
    writeFileSync(`${folder}/api.ts`, "// Mine")
    expect(yield* client()).toEqual({ code: 1, output: expect.stringContaining("did not write it") })
    expect(yield* client("--check")).toEqual({ code: 1, output: expect.stringContaining("out of date") })
    rmSync(`${folder}/api.ts`)
    expect([(yield* client()).code, (yield* client("--check")).code]).toEqual([0, 0])
    expect(readFileSync(`${folder}/api.ts`, "utf8")).not.toMatch(/^import/m)

    const caller = `import { createClient } from "./api.js"
      export default async (baseUrl: string) => {
        const guest = createClient({ baseUrl })
        const made = await guest.postApiUsers({ body: { user: { username: "ada", email: "ada@example.com", password: "correct horse" } } })
        if (!made.ok) throw new Error("Refused")
        const ada = createClient({ baseUrl, headers: { authorization: "Token " + made.data.user.token } })
        const body = { article: { title: "Hello", description: "About", body: "Text", tagList: ["a b"] } }
        const [refused] = await Promise.all([guest.postApiArticles({ body }), ada.postApiArticles({ body })])
        const found = await guest.getApiArticles({ query: { tag: "a b" } })
        // @ts-expect-error The slug is required.
        void (() => guest.getApiArticlesBySlug({ params: {} }))
        // @ts-expect-error Only a success has data.
        void found.data
        return [refused.status, found.ok && found.data.articles.map(({ title }) => title)]
      }`
    expect(yield* callThrough(folder, caller)).toEqual([401, ["Hello"]])
  }).pipe(Effect.provide(Testing.layer(conduit)))
)

interface Tree {
  readonly children: ReadonlyArray<Tree>
}
const Tree: Schema.Schema<Tree> = Schema.Struct({ children: Schema.Array(Schema.suspend(() => Tree)) }).annotations({
  identifier: "Response"
})

const odd = Router.routes(
  OpenApi.page("/docs", { title: "<Odd>" }),
  Route.get(
    "/files/{name}/*",
    { name: "files.show", summary: "Ends */ here", query: { ids: Schema.Array(Schema.Int) } },
    ({ params, query }) => ({ params, query })
  ),
  Route.post("/uploads", { body: { note: Schema.String, file: Request.Upload } }, ({ body }) => [
    body.note,
    body.file.bytes.length
  ]),
  Route.put(
    "/shapes",
    {
      body: {
        "a-b": Schema.Tuple(Schema.Literal("x", 1), Schema.optionalElement(Schema.Boolean)),
        counts: Schema.Record({ key: Schema.String, value: Schema.NullOr(Schema.Int) }),
        tree: Tree
      },
      response: Tree
    },
    ({ body }) => body.tree
  ),
  Route.get("/broken", () => Effect.fail({ httpStatus: 418, message: "Teapot" }))
)

it.scopedLive("carries paths, lists, uploads and odd shapes, and throws for a status that is not declared", () =>
  Effect.gen(function* () {
    const folder = yield* scratch
    writeFileSync(`${folder}/api.ts`, clientSource(yield* OpenApi.document()))
    const caller = `import { createClient } from "./api.js"
      export default async (baseUrl: string) => {
        const api = createClient({ baseUrl })
        const results = await Promise.all([
          api.filesShow({ params: { name: "a/b?", wildcard: "c d/e" }, query: { ids: [1, 2] } }),
          api.postUploads({ body: { note: "é", file: new Blob(["abc"]) } }),
          api.putShapes({ body: { "a-b": ["x"], counts: { a: null }, tree: { children: [{ children: [] }] } } })
        ])
        // @ts-expect-error The first element is "x" or 1.
        void (() => api.putShapes({ body: { "a-b": [2], counts: {}, tree: { children: [] } } }))
        const dots = api.filesShow({ params: { name: "..", wildcard: "" }, query: { ids: [] } })
        return [...results.map((one) => one.ok && one.data), await dots.catch(String), await api.getBroken().catch(String)]
      }`
    expect(yield* callThrough(folder, caller)).toEqual([
      { params: { name: "a/b?", "*": "c d/e" }, query: { ids: [1, 2] } },
      ["é", 3],
      { children: [{ children: [] }] },
      'RangeError: The parameter name cannot be "..".',
      "UnexpectedResponse: GET /broken was answered with 418."
    ])
  }).pipe(Effect.provide(Layer.provideMerge(odd, App.layerTest)))
)

it.effect("the API page shows each route and type, with users' text as text and nothing from outside", () =>
  Effect.gen(function* () {
    const { text, headers } = yield* (yield* Testing.client()).get("/docs")
    expect(text).toMatch(
      /<h1>&lt;Odd&gt;<\/h1>.*<b>PUT<\/b> <code>\/shapes.*href="#type-Response".*id="type-Response"/s
    )
    expect(text).not.toMatch(/<script|https?:|\/docs/)
    expect(headers["content-security-policy"]).toContain("default-src 'none'")
  }).pipe(Effect.provide(Testing.layer(odd)))
)
