import { existsSync, mkdirSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { Effect } from "effect"
import { CommandError, refusal } from "./errors.js"

/** Texts by path. */
export type Files = Readonly<Record<string, string>>

export const onDisk = <A>(work: () => A): Effect.Effect<A, CommandError> =>
  Effect.try({ try: work, catch: (error) => new CommandError({ message: (error as Error).message }) })

/** Writes nothing if any of the files exists, and then says `advice`. */
export const createFiles = (
  files: Files,
  advice = "Choose another name, or remove it first."
): Effect.Effect<void, CommandError> =>
  Effect.suspend(() => {
    const taken = Object.keys(files).find((path) => existsSync(path))
    if (taken !== undefined) return refusal(`${taken} exists already. ${advice}`)
    return onDisk(() => {
      for (const [path, text] of Object.entries(files)) {
        mkdirSync(dirname(path), { recursive: true })
        writeFileSync(path, text, { flag: "wx" })
      }
    })
  })
