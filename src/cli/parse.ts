import { stripVTControlCharacters } from "node:util"
import * as CliConfig from "@effect/cli/CliConfig"
import * as Command from "@effect/cli/Command"
import * as HelpDoc from "@effect/cli/HelpDoc"
import { Effect, Layer } from "effect"
import { nearest } from "../base/spelling.js"
import { appCommands, splitAppFlag } from "./appCommands.js"
import { type Action, type AnyCommand, platform, SetAction } from "./command.js"
import { cacheCommands } from "./commands/cache.js"
import { clientCommand } from "./commands/client.js"
import { databaseCommands } from "./commands/database.js"
import { generateCommands } from "./commands/generate.js"
import { inspectCommands } from "./commands/inspect.js"
import { migrateCommands } from "./commands/migrate.js"
import { newCommand } from "./commands/new.js"
import { queueCommands } from "./commands/queue.js"
import { runCommands } from "./commands/run.js"
import { type CommandError, refusal } from "./errors.js"
import { manifest } from "./manifest.js"

const commands: readonly [AnyCommand, ...Array<AnyCommand>] = [
  newCommand,
  ...generateCommands,
  ...runCommands,
  ...migrateCommands,
  ...databaseCommands,
  ...inspectCommands,
  clientCommand,
  ...queueCommands,
  ...cacheCommands
]

const parser = Layer.merge(platform, CliConfig.layer({ showBuiltIns: false, showTypes: false, isCaseSensitive: true }))

/** Help has colours only on a terminal, and the parser's report of an error is dropped, since `parse` gives its own. */
const withPlainOutput = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.consoleWith((console) =>
    Effect.withConsole(effect, {
      ...console,
      log: (text: string) => console.log(process.stdout.isTTY ? text : stripVTControlCharacters(text)),
      error: () => Effect.void
    })
  )

const namesOf = (list: ReadonlyArray<AnyCommand>): ReadonlyArray<string> =>
  list.flatMap((command) => [...Command.getNames(command)])

const parseAmong = (own: ReadonlyArray<AnyCommand>, argv: ReadonlyArray<string>): Effect.Effect<Action, CommandError> =>
  Effect.suspend(() => {
    let chosen: Action = Effect.void
    const [, , name] = argv
    const all = [...commands, ...own] as const
    const names = namesOf(all)
    const repeated = names.find((each, index) => names.indexOf(each) < index)
    if (repeated !== undefined) return refusal(`Two commands are named ${repeated}. Give the app's another name.`)
    const known = names.includes(name ?? "")
    if (name !== undefined && !name.startsWith("-") && !known) {
      const meant = nearest(name, names)
      return refusal(
        `Unknown command ${JSON.stringify(name)}. ${meant === undefined ? "" : `Did you mean ${meant}? `}See keelson --help.`
      )
    }
    const cli = Command.run(Command.withSubcommands(Command.make("keelson"), all), {
      name: "Keelson",
      version: manifest.version
    })
    return cli(name === undefined ? [...argv, "--help"] : argv).pipe(
      Effect.provideService(SetAction, (action) => {
        chosen = action
      }),
      Effect.provide(parser),
      withPlainOutput,
      Effect.catchAll(({ error }) => {
        const reason = stripVTControlCharacters(HelpDoc.toAnsiText(error)).trim().replace(/\.?$/, ".")
        return refusal(`${reason} See keelson ${known ? `${name} ` : ""}--help.`)
      }),
      Effect.map(() => chosen)
    )
  })

/** The app is loaded here only for a command that Keelson does not have, and for the list of them all. */
export const parse = (argv: ReadonlyArray<string>): Effect.Effect<Action, CommandError> => {
  const [, , name = "--help"] = argv
  const isHelp = name === "--help" || name === "-h"
  if (namesOf(commands).includes(name) || (name.startsWith("-") && !isHelp)) return parseAmong([], argv)
  const { file, rest } = splitAppFlag(argv)
  const action = Effect.flatMap(appCommands(file), (own) => parseAmong(own, rest))
  // Help is needed most when the app is broken.
  return isHelp ? Effect.catchAllCause(action, () => parseAmong([], rest)) : action
}
