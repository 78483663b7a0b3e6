import { ConfigError, type Duration, Effect } from "effect"
import { duration, type Format, given, integer, setting, shutdownGrace } from "../base/settings.js"
import { checkInteger, checkMillis, isQueueName } from "./checks.js"
import type { Core } from "./core.js"
import { checkQueues } from "./worker.js"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `QUEUE_CONCURRENCY`: the most handlers that a worker runs at once. Default 5. */
  readonly concurrency?: number | undefined
  /** `QUEUE_NAMES`: the queues that workers take jobs from, most urgent first. Default all. */
  readonly queues?: ReadonlyArray<string> | undefined
  /** `QUEUE_LEASE`: how long after its last heartbeat a worker's jobs are taken over. Default 30 seconds. */
  readonly lease?: Duration.DurationInput | undefined
  /** `QUEUE_MAX_PAYLOAD_BYTES`: the largest payload, as JSON. Default 1 MiB. */
  readonly maxPayloadBytes?: number | undefined
}

const queueNames: Format<ReadonlyArray<string> | undefined> = {
  allowed: 'queue names with commas between them, such as "urgent,default"',
  parse: (text) => {
    const names = text.split(",").map((name) => name.trim())
    return names.every(isQueueName) ? names : undefined
  }
}

type Settings = Pick<Core, "concurrency" | "queues" | "leaseMillis" | "maxPayloadBytes" | "graceMillis">

export const readSettings = (options: Options): Effect.Effect<Settings, ConfigError.ConfigError> =>
  Effect.gen(function* () {
    const concurrency = yield* given(options.concurrency, setting("QUEUE_CONCURRENCY", integer(1, 10_000), 5))
    const queues = yield* given(options.queues, setting("QUEUE_NAMES", queueNames, undefined))
    const lease = yield* given(options.lease, setting("QUEUE_LEASE", duration, "30 seconds"))
    const maxBytes = yield* given(options.maxPayloadBytes, setting("QUEUE_MAX_PAYLOAD_BYTES", integer(1), 2 ** 20))
    const grace = yield* shutdownGrace
    return yield* Effect.try({
      try: () => ({
        concurrency: checkInteger("QUEUE_CONCURRENCY", concurrency, 1, 10_000),
        queues: checkQueues(queues),
        leaseMillis: checkMillis("QUEUE_LEASE", lease, 100, 2 ** 31 - 1),
        maxPayloadBytes: checkInteger("QUEUE_MAX_PAYLOAD_BYTES", maxBytes, 1, 2 ** 26),
        graceMillis: checkMillis("SHUTDOWN_GRACE", grace, 0, Infinity)
      }),
      catch: (error) => ConfigError.InvalidData([], error instanceof Error ? error.message : String(error))
    })
  })
