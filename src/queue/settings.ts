import { Config, type Duration } from "effect"
import { type Format, graceMillis, integer, millis, setting, size } from "../base/settings.js"
import { isQueueName } from "./checks.js"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `QUEUE_CONCURRENCY`: the most handlers that a worker runs at once. Default 5. */
  readonly concurrency?: number | undefined
  /** `QUEUE_NAMES`: the queues that workers take jobs from, most urgent first. Default all. */
  readonly queues?: ReadonlyArray<string> | undefined
  /** `QUEUE_LEASE`: how long after its last heartbeat a worker's jobs are taken over. Default 30 seconds. */
  readonly lease?: Duration.DurationInput | undefined
  /** `QUEUE_MAX_PAYLOAD_SIZE`: the most bytes in a payload, as JSON. Default 1 MB. */
  readonly maxPayloadSize?: number | string | undefined
}

export interface Settings {
  readonly leaseMillis: number
  readonly maxPayloadSize: number
  /** The defaults of workers. */
  readonly concurrency: number
  readonly queues: ReadonlyArray<string> | undefined
  readonly graceMillis: number
}

export const maxConcurrency = 10_000

const queueNames: Format<ReadonlyArray<string> | undefined> = {
  allowed: 'queue names with commas between them, such as "urgent,default"',
  parse: (text) => {
    const names = text.split(",").map((name) => name.trim())
    return names.every(isQueueName) ? [...new Set(names)] : undefined
  }
}

export const readSettings = (options: Options): Config.Config<Settings> =>
  Config.all({
    concurrency: setting("QUEUE_CONCURRENCY", integer(1, maxConcurrency), 5, options.concurrency),
    queues: setting("QUEUE_NAMES", queueNames, undefined, options.queues),
    leaseMillis: setting("QUEUE_LEASE", millis(100), 30_000, options.lease),
    maxPayloadSize: setting("QUEUE_MAX_PAYLOAD_SIZE", size(1, 2 ** 26), 2 ** 20, options.maxPayloadSize),
    graceMillis: graceMillis()
  })
