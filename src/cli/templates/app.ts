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
| \`npm run dev\` | Runs the app while you work on it, and starts it again when you save |
| \`npm start\` | Migrates, and runs the server, a worker and the scheduler |
| \`npm test\` | Runs the tests |
| \`npm run check\` | Checks the types, the wiring, and that no \`yield*\` is missing |
| \`npx keelson make:model Post title:string --migration\` | Writes a model and its migration |
| \`npx keelson migrate\` | Applies the pending migrations |
| \`npx keelson migrate:fresh\` | Drops every table, and migrates again |
| \`npx keelson db:seed\` | Runs the app's seed |
| \`npx keelson doctor\` | Compares the models with the database, and checks the settings |
| \`npx keelson client --out api.ts\` | Writes a typed client for the routes |
| \`npx keelson --help\` | Lists the other commands |

Keelson's manual is in \`node_modules/keelson/docs\`. To change a setting, copy \`.env.example\` to \`.env\`.
`

/** Without `exec`, the shell that npm starts would take a supervisor's SIGTERM and leave the server running. */
const exec = process.platform === "win32" ? "" : "exec "

const scripts = {
  dev: `${exec}keelson dev`,
  start: `${exec}keelson serve`,
  test: "vitest run",
  check: "effect-language-service diagnostics --project tsconfig.json --severity error && tsc"
}

/** A `yield*` of a failure ends the generator with or without a `return`, so that rule would refuse right programs. */
const plugins = [{ name: "@effect/language-service", diagnosticSeverity: { missingReturnYieldStar: "suggestion" } }]

const envExample = `# Copy this file to .env, and take the # off what you set. The real environment wins over .env.
# Every setting is in node_modules/keelson/docs/configuration.md.

# PORT=3000
# APP_URL=http://localhost:3000
# DATABASE_URL=sqlite:data/app.db

# In production, make a key with: openssl rand -base64 32
# APP_KEY=

# With more than one process, use database or redis.
# CACHE_DRIVER=memory
# REDIS_URL=redis://127.0.0.1:6379

# Without a server, mail is written to data/mail.
# MAIL_URL=smtps://user:password@smtp.example.com
# MAIL_FROM=App <hello@example.com>
`

/** A new app that depends on Keelson from `source`. */
export const appFiles = (name: string, source: string): Files => ({
  "package.json": json({
    name,
    private: true,
    type: "module",
    scripts,
    dependencies: { ...versions("@effect/platform", "@effect/sql", "effect"), keelson: source },
    devDependencies: versions("@effect/language-service", "@effect/vitest", "@types/node", "typescript", "vitest")
  }),
  "tsconfig.json": json({
    compilerOptions: { target: "ES2022", module: "NodeNext", strict: true, skipLibCheck: true, noEmit: true, plugins },
    include: ["src", "test"]
  }),
  ".env.example": envExample,
  ".gitignore": "node_modules\ndata\n.env\n",
  "README.md": readme(name),
  "src/app.ts": app(name),
  "src/migrations/index.ts":
    "// `keelson make:migration` adds a line here. They run in the order of their names.\nexport {}\n",
  "test/app.test.ts": test
})
