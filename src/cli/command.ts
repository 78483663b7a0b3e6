import * as Command from "@effect/cli/Command"
import { Context, Data, Effect, type Types } from "effect"

/** The work that a command line asks for. */
export type Action = Effect.Effect<unknown, unknown>

/** Parsing only chooses an action. It runs afterwards, clear of the parser's console and services. */
export class Choose extends Context.Tag("keelson/Choose")<Choose, (action: Action) => void>() {}

export type AnyCommand = Command.Command<string, Choose, never, unknown>

/** A command cannot do what it was asked. */
export class CommandError extends Data.TaggedError("CommandError")<{ readonly message: string }> {}

export const refuse = (message: string): Effect.Effect<never, CommandError> => new CommandError({ message })

export const command = <const Config extends Command.Command.Config>(
  name: string,
  description: string,
  config: Config,
  action: (input: Types.Simplify<Command.Command.ParseConfig<Config>>) => Action
): AnyCommand =>
  Command.make(name, config, (input) => Effect.map(Choose, (choose) => choose(action(input)))).pipe(
    Command.withDescription(description)
  ) as AnyCommand // The commands go in one list, where their inputs no longer matter.
