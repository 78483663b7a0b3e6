import { Data, Duration } from "effect"

/** A payload does not fit its schema, does not survive JSON, or is too large. */
export class InvalidPayload extends Data.TaggedError("InvalidPayload")<{
  readonly job: string
  readonly reason: string
}> {
  override get message(): string {
    return `The payload of job ${this.job} ${this.reason}`
  }
}

/** A handler was interrupted because it ran past its job's `timeout`. */
export class TimedOut extends Data.TaggedError("JobTimedOut")<{
  readonly job: string
  readonly timeout: Duration.Duration
}> {
  override get message(): string {
    return `Job ${this.job} ran past its timeout of ${Duration.format(this.timeout)}.`
  }
}

export const workerLost = "The worker stopped, or lost its lease, before it had reported the outcome."

/** The last try ended with its worker's death, so nobody knows how far it got. */
export class WorkerLost extends Data.TaggedError("JobWorkerLost")<{ readonly job: string }> {
  override get message(): string {
    return `Job ${this.job} has no try left. ${workerLost}`
  }
}

/** `retryUntil` passed while a retry was waiting for a worker. */
export class Expired extends Data.TaggedError("JobExpired")<{ readonly job: string; readonly lastError: string }> {
  override get message(): string {
    return `Job ${this.job} passed its retryUntil before it could be tried again. Its last error: ${this.lastError}`
  }
}

/** What `Job.giveUp` fails with. */
export class GaveUp extends Data.TaggedError("JobGaveUp")<{ readonly message: string }> {}

/** What `Job.snooze` fails with. */
export class Snoozed extends Data.TaggedError("JobSnoozed")<{ readonly delay: Duration.Duration }> {
  override get message(): string {
    return `The job asked to run again in ${Duration.format(this.delay)}.`
  }
}
