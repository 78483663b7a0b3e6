import { Config, type DateTime, type Duration, type Option } from "effect"
import { graceMillis, millis, optionalSetting, setting } from "../base/settings.js"
import { timeZone } from "./recurrence/zones.js"

/** Each option overrides the setting named beside it. */
export interface Options {
  /** `SCHEDULER_TIME_ZONE`: that of the tasks that name none. Default UTC. */
  readonly timeZone?: string | undefined
  /** `SCHEDULER_LEASE`: how long after its last heartbeat a run stops holding up the next. Default 30 seconds. */
  readonly lease?: Duration.DurationInput | undefined
  /** `SHUTDOWN_GRACE`: how long running tasks get to finish when the scheduler is interrupted. Default 10 seconds. */
  readonly shutdownGrace?: Duration.DurationInput | undefined
}

export interface Settings {
  readonly zone: Option.Option<DateTime.TimeZone>
  readonly leaseMillis: number
  readonly graceMillis: number
}

export const readSettings = (options: Options): Config.Config<Settings> =>
  Config.all({
    zone: optionalSetting("SCHEDULER_TIME_ZONE", timeZone, options.timeZone),
    leaseMillis: setting("SCHEDULER_LEASE", millis(100), 30_000, options.lease),
    graceMillis: graceMillis(options.shutdownGrace)
  })
