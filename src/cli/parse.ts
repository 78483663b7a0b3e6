import { stripVTControlCharacters } from "node:util"
import * as CliConfig from "@effect/cli/CliConfig"
import * as Command from "@effect/cli/Command"
import * as HelpDoc from "@effect/cli/HelpDoc"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodePath from "@effect/platform-node/NodePath"
import * as NodeTerminal from "@effect/platform-node/NodeTerminal"
import { Effect, Layer } from "effect"
import { type Action, type AnyCommand, SetAction } from "./command.js"
import { cacheCommands } from "./commands/cache.js"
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
  ...queueCommands,
  ...cacheCommands
]

const cli = Command.run(Command.withSubcommands(Command.make("keelson"), commands), {
  name: "Keelson",
  version: manifest.version
})

const parser = Layer.mergeAll(
  NodeFileSystem.layer,
  NodePath.layer,
  NodeTerminal.layer,
  CliConfig.layer({ showBuiltIns: false, showTypes: false, isCaseSensitive: true })
)

/** Help has colours only on a terminal, and the parser's report of an error is dropped, since `parse` gives its own. */
const withPlainOutput = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.consoleWith((console) =>
    Effect.withConsole(effect, {
      ...console,
      log: (text: string) => console.log(process.stdout.isTTY ? text : stripVTControlCharacters(text)),
      error: () => Effect.void
    })
  )

export const parse = (argv: ReadonlyArray<string>): Effect.Effect<Action, CommandError> =>
  Effect.suspend(() => {
    let chosen: Action = Effect.void
    const [, , name] = argv
    const known = commands.some((command) => [...Command.getNames(command)].includes(name ?? ""))
    if (name !== undefined && !name.startsWith("-") && !known) {
      return refusal(`Unknown command ${JSON.stringify(name)}. See keelson --help.`)
    }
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
