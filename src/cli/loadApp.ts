import { Console as NodeConsole } from "node:console"
import { existsSync, readFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import * as Options from "@effect/cli/Options"
import { Effect, Layer } from "effect"
import * as App from "../app/App.js"
import { type BuiltInServices, type Definition, definitionOf, environment, thisCopy } from "../app/internal.js"
import type { Action } from "./command.js"
import { type CommandError, refusal } from "./errors.js"

export const defaultApp = "src/app.ts"

export const appOption: Options.Options<string> = Options.text("app").pipe(
  Options.withDescription("The module whose default export is the app. Default src/app.ts."),
  Options.withPseudoName("FILE"),
  Options.withDefault(defaultApp)
)

type AppLayer = Definition["layer"]

let typeScript: Promise<unknown> | undefined

/** Lets `import` load TypeScript. `keelson dev` does this ahead of time. */
export const allowTypeScript = (): Promise<unknown> => {
  typeScript ??= import("tsx/esm/api").then(({ register }) => register())
  return typeScript
}

/** Whether Node loads the folder's files as ES modules, which the nearest package.json decides. */
const isEsmFolder = (folder: string): boolean => {
  const manifest = join(folder, "package.json")
  if (existsSync(manifest)) return JSON.parse(readFileSync(manifest, "utf8").trimStart()).type === "module"
  return dirname(folder) !== folder && isEsmFolder(dirname(folder))
}

/** Imports a file of the app's. `ifMissing` is the advice for one that is not there. */
export const importModule = (file: string, ifMissing = ""): Effect.Effect<Record<string, unknown>, CommandError> =>
  Effect.suspend(() => {
    if (!existsSync(file)) return refusal(`There is no ${file}. ${ifMissing}`)
    if (/\.tsx?$/.test(file) && !isEsmFolder(dirname(resolve(file)))) {
      return refusal(`${file} would be loaded as CommonJS. Add "type": "module" to package.json.`)
    }
    return Effect.promise(async () => {
      if (/\.[cm]?tsx?$/.test(file)) await allowTypeScript()
      return import(pathToFileURL(resolve(file)).href)
    })
  })

export const load = (file: string): Effect.Effect<AppLayer, CommandError> =>
  Effect.gen(function* () {
    const { default: app } = yield* importModule(file, "Run this in an app's folder, or give --app FILE.")
    if (!Layer.isLayer(app)) return yield* refusal(`${file} exports no app. End it with: export default App.make(…)`)
    // `App.make` has had the compiler check what the layer requires.
    const { madeBy } = definitionOf(app as AppLayer)
    if (madeBy !== thisCopy) return yield* refusal(`${file} uses the Keelson in ${madeBy}. Run that one's command.`)
    return app as AppLayer
  })

/** Runs `effect` as a process of the app would: after its migrations, with all that it registers. */
export const inApp = (file: string, effect: Effect.Effect<unknown, unknown, BuiltInServices>): Action =>
  Effect.flatMap(load(file), (app) => effect.pipe(Effect.provide(app), Effect.provide(App.layer)))

/** Runs `effect` with the settings of `.env`. Logs go to standard error, so that a command's output can be piped. */
export const withSettings = (effect: Action): Action =>
  Effect.consoleWith((console) =>
    effect.pipe(
      Effect.provide(environment),
      Effect.withConsole({ ...console, unsafe: new NodeConsole(process.stderr) })
    )
  )

/** As `withSettings`, with the app loaded. Nothing of it is built, and no database is opened. */
export const withDefinition = (file: string, use: (app: Definition) => Action): Action =>
  withSettings(Effect.flatMap(load(file), (app) => use(definitionOf(app))))

/** As `withDefinition`, with the services. */
export const withServices = (
  file: string,
  use: (app: Definition) => Effect.Effect<unknown, unknown, BuiltInServices>
): Action => withDefinition(file, (app) => Effect.provide(use(app), App.layer))

/** As `withServices`, with what the app registers too. It does not migrate. */
export const withRegistrations = (file: string, use: Parameters<typeof withServices>[1]): Action =>
  withServices(file, (app) => Effect.provide(use(app), app.layer))
