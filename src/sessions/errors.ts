import { Data } from "effect"

/** Too many passwords are waiting to be hashed. A request that meets this is answered with 503. */
export class Busy extends Data.TaggedError("PasswordBusy")<{ readonly waiting: number }> {
  readonly httpStatus: number = 503
  readonly httpHeaders: Readonly<Record<string, string>> = { "retry-after": "5" }

  override get message(): string {
    return `${this.waiting} passwords are already waiting to be hashed. Try again shortly.`
  }
}
