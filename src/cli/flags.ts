import * as Options from "@effect/cli/Options"
import { Option } from "effect"

const optional = <A>(option: Options.Options<A>, value: string, description: string): Options.Options<A | undefined> =>
  option.pipe(
    Options.withPseudoName(value),
    Options.withDescription(description),
    Options.optional,
    Options.map(Option.getOrUndefined)
  )

export const textFlag = (name: string, value: string, description: string): Options.Options<string | undefined> =>
  optional(Options.text(name), value, description)

export const numberFlag = (name: string, min: number, description: string): Options.Options<number | undefined> =>
  optional(
    Options.filterMap(
      Options.text(name),
      (text) => Option.filter(Option.some(Number(text)), (value) => /^\d{1,9}$/.test(text) && value >= min),
      `--${name} takes a whole number of at least ${min}`
    ),
    "N",
    description
  )

export const switchFlag = (name: string, description: string): Options.Options<boolean> =>
  Options.withDescription(Options.boolean(name), description)

/** Names with commas between them. */
export const listFlag = (name: string, description: string): Options.Options<ReadonlyArray<string> | undefined> =>
  Options.map(textFlag(name, "A,B", description), (text) => text?.split(",").map((item) => item.trim()))
