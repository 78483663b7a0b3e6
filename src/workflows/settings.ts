import { Config } from "effect"
import { type Format, integer, setting, size } from "../base/settings.js"
import { isQueueName } from "../queue/internal.js"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `WORKFLOW_QUEUE`: the queue of the jobs that advance runs. Default "default". */
  readonly queue?: string | undefined
  /** `WORKFLOW_MAX_VALUE_SIZE`: the most bytes in a payload, a signal or a result, as JSON. Default 1 MB. */
  readonly maxValueSize?: number | string | undefined
  /** `WORKFLOW_MAX_STEPS`: the most steps in a run. Default 10,000. */
  readonly maxSteps?: number | undefined
  /** `WORKFLOW_MAX_RUN_SIZE`: a run whose steps hold more bytes than this can take no further step. Default 32 MB. */
  readonly maxRunSize?: number | string | undefined
}

export interface Settings {
  readonly queueName: string
  readonly maxValueSize: number
  readonly maxSteps: number
  readonly maxRunSize: number
}

const queueName: Format<string> = {
  allowed: "a queue's name, without spaces or commas",
  parse: (text) => (isQueueName(text) ? text : undefined)
}

export const readSettings = (options: Options): Config.Config<Settings> =>
  Config.all({
    queueName: setting("WORKFLOW_QUEUE", queueName, "default", options.queue),
    maxValueSize: setting("WORKFLOW_MAX_VALUE_SIZE", size(1, 2 ** 26), 2 ** 20, options.maxValueSize),
    maxSteps: setting("WORKFLOW_MAX_STEPS", integer(1, 1_000_000), 10_000, options.maxSteps),
    maxRunSize: setting("WORKFLOW_MAX_RUN_SIZE", size(1, 2 ** 30), 2 ** 25, options.maxRunSize)
  })
