import { Data, type Effect } from "effect"

/** A command cannot do what it was asked. */
export class CommandError extends Data.TaggedError("CommandError")<{ readonly message: string }> {}

export const refusal = (message: string): Effect.Effect<never, CommandError> => new CommandError({ message })
