import { Data } from "effect"

/** A mail cannot be sent as it is written, and nothing was queued. */
export class InvalidMail extends Data.TaggedError("InvalidMail")<{ readonly reason: string }> {
  override get message(): string {
    return `The mail cannot be sent: ${this.reason}.`
  }
}

/** A transport fails with this for a mail that no retry could deliver. Any other failure is retried. */
export class Rejected extends Data.TaggedError("MailRejected")<{ readonly message: string }> {}
