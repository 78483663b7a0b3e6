// The commands that an app gives to App.make.
import { existsSync } from "node:fs"
import * as Command from "@effect/cli/Command"
import { Effect } from "effect"
import { definitionOf } from "../app/internal.js"
import { type AnyCommand, platform, SetAction } from "./command.js"
import type { CommandError } from "./errors.js"
import { defaultApp, inApp, load } from "./loadApp.js"

/** An app's command does not declare `--app`, so that is taken out of its arguments. */
export const splitAppFlag = (argv: ReadonlyArray<string>): { file?: string; rest: ReadonlyArray<string> } => {
  const at = argv.findIndex((word) => /^--app(=|$)/.test(word))
  const [flag, next] = [argv[at], argv[at + 1]]
  if (flag?.includes("=")) return { file: flag.slice("--app=".length), rest: argv.toSpliced(at, 1) }
  return flag === undefined || next === undefined ? { rest: argv } : { file: next, rest: argv.toSpliced(at, 2) }
}

/** Each runs in the app, which is started only once the command line has been accepted. Without an app there are none. */
export const appCommands = (given: string | undefined): Effect.Effect<ReadonlyArray<AnyCommand>, CommandError> => {
  if (given === undefined && !existsSync(defaultApp)) return Effect.succeed([])
  const file = given ?? defaultApp
  // `App.make` has had the compiler check that it is a command, and that the app provides what it needs. The parser
  // gets none of its needs or failures, since the handler is only handed on.
  const postponed = (command: object): AnyCommand =>
    Command.transformHandler(command as Command.Command<string, never, never, unknown>, (work) =>
      Effect.map(SetAction, (setAction) => setAction(inApp(file, Effect.provide(work, platform))))
    )
  return Effect.map(load(file), (app) => (definitionOf(app).commands ?? []).map(postponed))
}
