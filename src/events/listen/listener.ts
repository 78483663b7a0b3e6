import type { Duration, Effect, Schedule } from "effect"
import { findUnknownOption } from "../../base/checks.js"
import type { Event } from "../event.js"

/** What a listener is told about one dispatch. */
export interface Delivery {
  /** What the dispatcher passed beside the event. */
  readonly extra: unknown
  /** Keeps the event from the listeners after this one, which itself runs to its end. */
  readonly stopPropagation: Effect.Effect<void>
}

/** Succeeding with `false` stops propagation. */
export type Listener<A = Event, R = never> = (event: A, delivery: Delivery) => Effect.Effect<unknown, unknown, R>

/** As the options of `Job.make`, with the same defaults. */
export interface QueuedOptions {
  readonly tries?: number | undefined
  readonly timeout?: Duration.DurationInput | undefined
  readonly backoff?: Duration.DurationInput | Schedule.Schedule<unknown> | undefined
  readonly queue?: string | undefined
  /** How long after the dispatch the listener is due. */
  readonly delay?: Duration.DurationInput | undefined
}

export interface ListenOptions<A = Event> {
  /** Names it in errors, logs, spans and queued jobs. Default: the name of the function. */
  readonly name?: string | undefined
  /** Higher runs first. Default 0. */
  readonly priority?: number | undefined
  /** It gets only the events that pass this, which is asked at the dispatch. */
  readonly when?: ((event: A, delivery: Delivery) => boolean) | undefined
  /** It is removed as it gets its first event. */
  readonly once?: boolean | undefined
  /** Its failure is logged, its writes in the open transaction are undone, and the other listeners run. */
  readonly isolated?: boolean | undefined
  /** It runs, isolated, after the outermost transaction commits, or at once if there is none. */
  readonly afterCommit?: boolean | undefined
  /** It runs as a job of its own, which is stored under its name. With no `Queue` it runs at once. */
  readonly queued?: boolean | QueuedOptions | undefined
}

const optionNames = ["name", "priority", "when", "once", "isolated", "afterCommit", "queued"]
const queuedOptionNames = ["tries", "timeout", "backoff", "queue", "delay"]

/** Throws on a bad definition, and gives the listener's name. */
export const checkListener = (
  target: string,
  listener: Listener<never, unknown>,
  options: ListenOptions<never>
): string => {
  const refuse = (problem: string): never => {
    throw new TypeError(`The listener of ${target} ${problem}`)
  }
  if (typeof listener !== "function") refuse("is not a function. Write (event) => an Effect.")
  const checkKeys = (given: object, known: ReadonlyArray<string>, prefix = ""): void => {
    const unknown = findUnknownOption(given, known)
    if (unknown !== undefined) refuse(`has the unknown option "${prefix}${unknown.name}". ${unknown.advice}`)
  }
  checkKeys(options, optionNames)
  if (typeof options.queued === "object") checkKeys(options.queued, queuedOptionNames, "queued.")
  if (options.when !== undefined && typeof options.when !== "function")
    refuse("has a when that is not a function. Write (event) => true or false.")
  if (!Number.isFinite(options.priority ?? 0))
    refuse(`cannot have the priority ${options.priority}. Use a finite number.`)
  if (options.queued && options.afterCommit)
    refuse("is queued, and so runs after the commit already. Remove afterCommit.")
  const name = options.name ?? listener.name
  if (options.queued && name === "") refuse("is queued, so a worker must find it by name. Give it the option name.")
  return name || `(unnamed, on ${target})`
}
