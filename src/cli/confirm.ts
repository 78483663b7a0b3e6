import { createInterface } from "node:readline"
import { Effect } from "effect"
import { type CommandError, refusal } from "./errors.js"

const ask = (question: string): Effect.Effect<string> =>
  Effect.async((resume) => {
    const lines = createInterface({ input: process.stdin, output: process.stderr })
    lines.once("close", () => resume(Effect.succeed("")))
    lines.question(question, (answer) => {
      resume(Effect.succeed(answer))
      lines.close()
    })
    return Effect.sync(() => lines.close())
  })

/** Fails unless a person at a terminal says yes to `consequence`, which is a sentence. */
export const confirm = (consequence: string): Effect.Effect<void, CommandError> =>
  process.stdin.isTTY
    ? Effect.flatMap(ask(`${consequence} Go on? (yes/no) `), (answer) =>
        /^y(es)?$/i.test(answer.trim()) ? Effect.void : refusal("Nothing was changed.")
      )
    : refusal(`${consequence} There is no terminal to ask on, so give --force to go on.`)
