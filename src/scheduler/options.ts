import type { DateTime, Duration } from "effect"
import { checkName, checkOptions, toMillis } from "../base/checks.js"
import { timeZone } from "./recurrence/zones.js"

export interface TaskOptions {
  /** Lets a run start while the one before it is still going. Default false: the slot waits for that one to end. */
  readonly overlap?: boolean | undefined
  /** A slot that cannot start within this time is skipped. By default it runs however late it is. */
  readonly maxDelay?: Duration.DurationInput | undefined
  /** An effect that runs for longer is interrupted and has failed. By default there is no limit. */
  readonly timeout?: Duration.DurationInput | undefined
}

export interface CronOptions extends TaskOptions {
  /** Such as "Europe/Paris". Default `SCHEDULER_TIME_ZONE`, or UTC. */
  readonly timeZone?: string | undefined
}

export interface HourlyOptions extends CronOptions {
  /** The minute of the hour. Default 0. */
  readonly minute?: number | undefined
}

export interface DailyOptions extends CronOptions {
  /** The time of day, such as "09:30". Default midnight. */
  readonly at?: string | undefined
}

const weekdays = ["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"] as const

export interface WeeklyOptions extends DailyOptions {
  /** Default "sunday". */
  readonly on?: (typeof weekdays)[number] | undefined
}

export interface MonthlyOptions extends DailyOptions {
  /** The day of the month, up to the 28th, which every month has. Default 1. */
  readonly on?: number | undefined
}

/** Reads the options of one task. Each method throws on a bad value, which is a mistake in the program. */
export class TaskChecks {
  constructor(readonly task: string) {
    checkName("A task's name", task)
  }

  refuse(option: string, value: unknown, allowed: string): never {
    const shown = typeof value === "string" ? JSON.stringify(value) : String(value)
    throw new RangeError(`Task ${this.task} cannot have ${shown} as its "${option}". Use ${allowed}.`)
  }

  only(options: object, own: ReadonlyArray<string>): void {
    checkOptions(`Task ${this.task}`, options, [...own, "overlap", "maxDelay", "timeout"])
  }

  millis(option: string, value: Duration.DurationInput | undefined, min: number): number {
    if (value === undefined) return Infinity
    const length = toMillis(value) ?? 0
    return length >= min ? length : this.refuse(option, value, `a duration of at least ${min} ms, such as "5 minutes"`)
  }

  integer(option: string, value: number, min: number, max: number): number {
    const fits = Number.isInteger(value) && value >= min && value <= max
    return fits ? value : this.refuse(option, value, `a whole number from ${min} to ${max}`)
  }

  zone(name: string): DateTime.TimeZone {
    return timeZone.parse(String(name)) ?? this.refuse("timeZone", name, timeZone.allowed)
  }

  /** The minute and hour fields of a cron expression. */
  timeOfDay(at = "00:00"): string {
    const [, hour, minute] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(at) ?? this.refuse("at", at, 'a time such as "09:30"')
    return `${Number(minute)} ${Number(hour)}`
  }

  weekday(on: WeeklyOptions["on"] = "sunday"): number {
    return weekdays.includes(on) ? weekdays.indexOf(on) : this.refuse("on", on, weekdays.join(", "))
  }
}
