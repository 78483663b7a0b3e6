import * as Command from "@effect/cli/Command"
import type { FileSystem } from "@effect/platform/FileSystem"
import type { Path } from "@effect/platform/Path"
import type { Terminal } from "@effect/platform/Terminal"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodePath from "@effect/platform-node/NodePath"
import * as NodeTerminal from "@effect/platform-node/NodeTerminal"
import { Context, Effect, Layer, type Types } from "effect"
import { printAside } from "./output.js"

/** The work that a command line asks for. */
export type Action = Effect.Effect<unknown, unknown>

/** Receives the action of the parsed command, which runs afterwards, without the parser's console and services. */
export class SetAction extends Context.Tag("keelson/SetAction")<SetAction, (action: Action) => void>() {}

/** What @effect/cli's parser and prompts need. */
export const platform: Layer.Layer<FileSystem | Path | Terminal> = Layer.mergeAll(
  NodeFileSystem.layer,
  NodePath.layer,
  NodeTerminal.layer
)

export type AnyCommand = Command.Command<string, SetAction, never, unknown>

export const command = <const Config extends Command.Command.Config>(
  name: string,
  description: string,
  config: Config,
  action: (input: Types.Simplify<Command.Command.ParseConfig<Config>>) => Action
): AnyCommand =>
  Command.make(name, config, (input) => Effect.map(SetAction, (setAction) => setAction(action(input)))).pipe(
    Command.withDescription(description)
  ) as AnyCommand // The commands go in one list, where their inputs no longer matter.

/** A signal ends a server with exit code 0. A script must not take work that was cut short for done. */
export const failIfStopped =
  (name: string) =>
  (action: Action): Action =>
    Effect.onInterrupt(action, () =>
      Effect.suspend(() => {
        process.exitCode = 1
        return printAside(`${name} was stopped before it had finished.`)
      })
    )
