import { Effect, ParseResult } from "effect"
import { InvalidPayload } from "./errors.js"
import type { Job } from "./Job.js"

/** A payload is stored as JSON, which has no `undefined`: that is the empty text. */
export const parsePayload = (text: string): unknown => (text === "" ? undefined : JSON.parse(text))

const refuse = (job: string, reason: string, issue: ParseResult.ParseIssue): Effect.Effect<never, InvalidPayload> =>
  Effect.flatMap(
    ParseResult.TreeFormatter.formatIssue(issue),
    (details) => new InvalidPayload({ job, reason: `${reason}:\n${details}` })
  )

const decodeOr = <A>(job: Job<A>, text: string, reason: string): Effect.Effect<A, InvalidPayload> =>
  ParseResult.orElse(ParseResult.decodeUnknown(job.payload)(parsePayload(text)), (issue) =>
    refuse(job.name, reason, issue)
  )

export const decodePayload = <A>(job: Job<A>, text: string): Effect.Effect<A, InvalidPayload> =>
  decodeOr(job, text, "no longer fits its schema")

/** Reads the text back too, so that what no worker could decode is refused while the pusher can still be told. */
export const encodePayload = <A>(job: Job<A>, payload: A, maxBytes: number): Effect.Effect<string, InvalidPayload> =>
  Effect.matchEffect(ParseResult.encodeUnknown(job.payload)(payload), {
    onFailure: (issue) => refuse(job.name, "does not fit its schema", issue),
    onSuccess: (encoded) => {
      let text: string
      try {
        text = JSON.stringify(encoded) ?? ""
      } catch (error) {
        return new InvalidPayload({ job: job.name, reason: `cannot be written as JSON: ${error}` })
      }
      const bytes = Buffer.byteLength(text)
      if (bytes > maxBytes) return tooLarge(job.name, `has ${bytes} bytes`, maxBytes)
      return Effect.as(decodeOr(job, text, "does not survive JSON. Use a schema that encodes to JSON"), text)
    }
  })

export const tooLarge = (job: string, fact: string, maxBytes: number): InvalidPayload =>
  new InvalidPayload({
    job,
    reason: `${fact}, and the limit is ${maxBytes} (QUEUE_MAX_PAYLOAD_SIZE). Store the data elsewhere and push its id.`
  })
