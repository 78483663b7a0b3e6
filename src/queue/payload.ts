import { Effect, ParseResult } from "effect"
import { portable } from "../base/portableSchema.js"
import { decoderOf, encoderOf } from "../base/schemaCodec.js"
import { flawOf } from "../base/storedJson.js"
import { InvalidPayload } from "./errors.js"
import type { Job } from "./Job.js"

/** A payload is stored as JSON, which has no `undefined`: that is the empty text. */
export const parsePayload = (text: string): unknown => (text === "" ? undefined : JSON.parse(text))

interface Codec<A> {
  readonly encode: (payload: A) => Effect.Effect<unknown, ParseResult.ParseIssue>
  readonly decode: (json: unknown) => Effect.Effect<A, ParseResult.ParseIssue>
}

const codecs = new WeakMap<object, Codec<unknown>>()

const codecOf = <A>({ payload }: Job<A>): Codec<A> => {
  let codec = codecs.get(payload)
  if (codec === undefined) {
    const schema = portable(payload)
    codec = { encode: encoderOf(schema), decode: decoderOf(schema) }
    codecs.set(payload, codec)
  }
  // The map cannot say that each codec is for the type of its key.
  return codec as Codec<A>
}

const refuse = (job: string, reason: string, issue: ParseResult.ParseIssue): Effect.Effect<never, InvalidPayload> =>
  Effect.flatMap(
    ParseResult.TreeFormatter.formatIssue(issue),
    (details) => new InvalidPayload({ job, reason: `${reason}:\n${details}` })
  )

const decodeOr = <A>(job: Job<A>, text: string, reason: string): Effect.Effect<A, InvalidPayload> =>
  ParseResult.orElse(codecOf(job).decode(parsePayload(text)), (issue) => refuse(job.name, reason, issue))

export const decodePayload = <A>(job: Job<A>, text: string): Effect.Effect<A, InvalidPayload> =>
  decodeOr(job, text, "no longer fits its schema")

const useJson = "Use a schema that encodes to JSON"

/**
 * Refuses what JSON would change. It reads the text back too, so that what no worker could decode is refused while the
 * pusher can still be told. `ParseResult`'s combinators take no step through the fiber for a synchronous schema.
 */
export const encodePayload = <A>(job: Job<A>, payload: A, maxBytes: number): Effect.Effect<string, InvalidPayload> =>
  ParseResult.flatMap(
    ParseResult.orElse(codecOf(job).encode(payload), (issue) => refuse(job.name, "does not fit its schema", issue)),
    (encoded): Effect.Effect<string, InvalidPayload> => {
      const flaw = encoded === undefined ? undefined : flawOf(encoded)
      if (flaw !== undefined) {
        return new InvalidPayload({ job: job.name, reason: `does not survive JSON: payload${flaw}. ${useJson}.` })
      }
      const text = JSON.stringify(encoded) ?? ""
      const bytes = Buffer.byteLength(text)
      if (bytes > maxBytes) return tooLarge(job.name, `has ${bytes} bytes`, maxBytes)
      return ParseResult.map(decodeOr(job, text, `does not survive JSON. ${useJson}`), () => text)
    }
  )

export const tooLarge = (job: string, fact: string, maxBytes: number): InvalidPayload =>
  new InvalidPayload({
    job,
    reason: `${fact}, and the limit is ${maxBytes} (QUEUE_MAX_PAYLOAD_SIZE). Store the data elsewhere and push its id.`
  })
