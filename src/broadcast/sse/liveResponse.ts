import { Effect, Option, Stream } from "effect"
import type { Source } from "../../repo/Query.js"
import type { Repo } from "../../repo/Repo.js"
import type { Response } from "../../router/Response.js"
import type { Options } from "./connection.js"
import { makeDiffer } from "./differences.js"
import { streamResponse } from "./streamResponse.js"

export interface LiveOptions extends Options {
  /** More tables to follow, as for `Repo.live`. */
  readonly tables?: ReadonlyArray<string | { readonly table: string }> | undefined
}

// An app that only broadcasts does not load the Repo.
const loadRepo = Effect.promise(() => Promise.all([import("../../repo/Repo.js"), import("../../repo/internal.js")]))
let loaded: Effect.Effect.Success<typeof loadRepo> | undefined

export const liveResponse = (
  query: Source<unknown, unknown, unknown>,
  { tables, ...options }: LiveOptions
): Effect.Effect<Response, never, Repo> =>
  Effect.flatMap(loaded === undefined ? loadRepo : Effect.succeed(loaded), (modules) => {
    loaded = modules
    const [{ live }, { fingerprintOf, planIn }] = modules
    const frames = Stream.suspend(() => {
      const differ = makeDiffer()
      return Stream.filterMap(live(query, { tables }), (rows) => Option.fromNullable(differ(rows)))
    })
    return streamResponse(frames, options, fingerprintOf(planIn(query)))
  })
