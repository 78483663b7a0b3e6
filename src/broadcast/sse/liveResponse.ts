import { Effect, Option, type Runtime, Stream } from "effect"
import type { Subscribe } from "../../repo/internal.js"
import type { Source } from "../../repo/Query.js"
import type { Repo } from "../../repo/Repo.js"
import type { Response } from "../../router/Response.js"
import { eventStream, type Options, type Timing, timingOf } from "./connection.js"
import { Differ } from "./differences.js"
import { LiveClient } from "./liveClient.js"
import { recheckOf } from "./recheck.js"
import { streamResponse } from "./streamResponse.js"

export interface LiveOptions extends Options {
  /** More tables to follow, as for `Repo.live`. */
  readonly tables?: ReadonlyArray<string | { readonly table: string }> | undefined
}

// An app that only broadcasts does not load the Repo.
const loadRepo = Effect.promise(() => Promise.all([import("../../repo/Repo.js"), import("../../repo/internal.js")]))
let loaded: Effect.Effect.Success<typeof loadRepo> | undefined

/** The function that ends a client is bound to it alone, so an open connection keeps nothing else in memory. */
const serve = (subscribe: Subscribe, timing: Timing, runtime: Runtime.Runtime<never>): Response =>
  eventStream((sink) => {
    const client = new LiveClient(sink, timing, subscribe, runtime)
    return client.close.bind(client)
  })

const framesOf = <E>(results: Stream.Stream<ReadonlyArray<unknown>, E>): Stream.Stream<unknown, E> =>
  Stream.suspend(() => {
    const differ = new Differ()
    return Stream.filterMap(results, (rows) => Option.fromNullable(differ.frameFor(rows)))
  })

export const liveResponse = (
  query: Source<unknown, unknown, unknown>,
  { tables, ...options }: LiveOptions
): Effect.Effect<Response, never, Repo> =>
  Effect.gen(function* () {
    loaded ??= yield* loadRepo
    const [{ Repo }, { fingerprintOf, planIn, sourceOf }] = loaded
    const results = (yield* Repo).live(query, { tables })
    const [subscribe, identity] = [sourceOf(results), fingerprintOf(planIn(query))]
    // A mock or a wrapper of the Repo gives a stream of its own.
    if (subscribe === undefined) return yield* streamResponse(framesOf(results), options, identity)
    const watch = yield* recheckOf(options.recheck, identity)
    return serve(subscribe, { ...timingOf(options), watch }, yield* Effect.runtime<never>())
  })
