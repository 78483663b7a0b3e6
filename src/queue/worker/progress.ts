import { Context } from "effect"

/** Takes the progress of the job that a fiber runs. Only handlers and their hooks have one. */
export type Reporter = (fraction: number) => void

export const Reporter: Context.Tag<Reporter, Reporter> = Context.GenericTag("keelson/Job/Reporter")
