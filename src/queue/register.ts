// Registrations last as long as their scope. On a mock of the Queue they do nothing.
import { type Duration, Effect, type Scope } from "effect"
import { checkInteger, checkMillis } from "../base/checks.js"
import { captureServices } from "../base/services.js"
import { checkQueue } from "./checks.js"
import type { Job, Run } from "./Job.js"
import { type Queue, queueState } from "./service.js"
import type { Lease } from "./store/leases.js"
import { type HandlerOptions, makeHandler } from "./worker/attempt.js"

const register = <V>(
  entries: Map<string, V> | undefined,
  key: string,
  value: V,
  twice: string
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.suspend(() =>
      entries?.has(key) ? Effect.dieMessage(twice) : Effect.sync(() => void entries?.set(key, value))
    ),
    () => Effect.sync(() => entries?.delete(key))
  )

export const registerHandler = <A, E, R = never, R2 = never>(
  queue: Queue,
  job: Job<A>,
  handler: (payload: A, run: Run, lease: Lease) => Effect.Effect<unknown, E, R>,
  options: HandlerOptions<A, NoInfer<E>, R2> = {}
): Effect.Effect<void, never, Scope.Scope | Exclude<R | R2, Scope.Scope>> =>
  Effect.flatMap(captureServices<Exclude<R | R2, Scope.Scope>>(), (services) =>
    register(
      queueState.find(queue)?.handlers,
      job.name,
      makeHandler<A, E, R | R2>(job, handler, options, services),
      `Job ${job.name} has two handlers. Remove one, or give the jobs different names.`
    )
  )

export interface RateLimit {
  readonly limit: number
  readonly per: Duration.DurationInput
}

export const registerRate = (queue: Queue, name: string, rate: RateLimit): Effect.Effect<void, never, Scope.Scope> =>
  register(
    queueState.find(queue)?.rates,
    checkQueue("A queue's name", name),
    {
      limit: checkInteger(`The limit of queue ${name}`, rate.limit, 1),
      perMillis: checkMillis(`The period of queue ${name}'s limit`, rate.per, 1),
      closedUntil: -Infinity
    },
    `Queue ${name} has two rate limits. Remove one.`
  )
