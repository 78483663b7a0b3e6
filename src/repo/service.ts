import { Context, Effect } from "effect"
import { serviceIn } from "../base/effectInternals.js"
import type { RepoError } from "./errors.js"
import type { Feeds } from "./feeds.js"
import { attempt } from "./fetch.js"
import type { Session } from "./session.js"

/** Runs queries and writes on the app's `Database`. */
export interface Repo {
  // Without this the published type would be empty, and providing a Repo would seem to provide every service.
  readonly _tag: "Repo"
  /** @internal */
  readonly session: Session
  /** @internal */
  readonly feeds: Feeds
}

export const Repo: Context.Tag<Repo, Repo> = Context.GenericTag("keelson/Repo")

/** What most calls of `Repo` give. */
export type Operation<A, E = never> = Effect.Effect<A, E | RepoError, Repo>

/**
 * Gives the result of `body` the type that its caller declares. Rows are made from a model's Schemas at run time, so
 * this is the one place where the compiler has to take their type on trust.
 *
 * @internal
 */
export const operation = <A, E = never>(
  body: (session: Session) => Effect.Effect<unknown, E | RepoError>
): Operation<A, E> =>
  Effect.withFiberRuntime<unknown, E | RepoError>((fiber) =>
    attempt(() => body(serviceIn(fiber.currentContext, Repo).session))
  ) as Operation<A, E>
