import { Struct } from "effect"
import type { Files } from "../files.js"
import { manifest } from "../manifest.js"

const json = (value: object): string => `${JSON.stringify(value, undefined, 2)}\n`

const versions = (...packages: ReadonlyArray<string>): object => Struct.pick(manifest.devDependencies, ...packages)

const app = (name: string): string => `import { Layer } from "effect"
import { App, Html, Middleware, Route, Router } from "keelson"
import * as migrations from "./migrations/index.js"

const Home = Router.routes(
  Route.get("/", () => Html.html\`<!doctype html><title>${name}</title><h1>Hello from Keelson</h1>\`)
)

export default App.make(
  Layer.mergeAll(
    Router.use([Middleware.requestLog(), Middleware.securityHeaders()]),
    App.healthRoutes,
    Home
  ),
  { migrations: Object.values(migrations) }
)
`

const test = `import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Testing } from "keelson/testing"
import app from "../src/app.js"

it.effect("serves the home page", () =>
  Effect.gen(function* () {
    const client = yield* Testing.client()
    const reply = yield* client.get("/")
    expect(reply.status).toBe(200)
    expect(reply.text).toContain("Hello")
  }).pipe(Effect.provide(Testing.layer(app)))
)
`

const readme = (name: string): string => `# ${name}

| Command | What it does |
| --- | --- |
| \`npm start\` | Migrates, and runs the server, a worker and the scheduler |
| \`npm test\` | Runs the tests |
| \`npm run check\` | Checks the types, and with them the wiring |
| \`npx keelson --help\` | Lists the generators and the other commands |

Keelson's manual is in \`node_modules/keelson/docs\`. Settings go in \`.env\`.
`

/** Without `exec`, the shell that npm starts would take a supervisor's SIGTERM and leave the server running. */
const start = `${process.platform === "win32" ? "" : "exec "}keelson serve`

/** A new app that depends on Keelson from `source`. */
export const appFiles = (name: string, source: string): Files => ({
  "package.json": json({
    name,
    private: true,
    type: "module",
    scripts: { start, test: "vitest run", check: "tsc" },
    dependencies: { ...versions("@effect/platform", "@effect/sql", "effect"), keelson: source },
    devDependencies: versions("@effect/vitest", "@types/node", "typescript", "vitest")
  }),
  "tsconfig.json": json({
    compilerOptions: { target: "ES2022", module: "NodeNext", strict: true, skipLibCheck: true, noEmit: true },
    include: ["src", "test"]
  }),
  ".gitignore": "node_modules\ndata\n.env\n",
  "README.md": readme(name),
  "src/app.ts": app(name),
  "src/migrations/index.ts":
    "// `keelson make:migration` adds a line here. They run in the order of their names.\nexport {}\n",
  "test/app.test.ts": test
})
