// Payloads, results and errors as they are stored. What cannot be stored is a defect, since an engine has no errors.
import { Cause, Effect, Exit, FiberId, Option, ParseResult, Schema } from "effect"
import { errorText } from "../base/errorText.js"
import { portable } from "../base/portableSchema.js"
import { decoderOf, encoderOf } from "../base/schemaCodec.js"
import { flawOf } from "../base/storedJson.js"
import type { Ending } from "./store/format.js"

type AnySchema = Pick<Schema.Schema.Any, "ast">

/** A workflow, an activity or a signal. */
export interface Schemas {
  readonly successSchema: AnySchema
  readonly errorSchema: AnySchema
}

/** The engine's own types have made the calling fiber hold the services that a schema needs. */
const stored = (schema: AnySchema): Schema.Schema<unknown> => portable(schema as Schema.Schema<unknown>)

export const parseValue = (text: string): unknown => (text === "" ? undefined : JSON.parse(text))

const explain = (sentence: string, issue: ParseResult.ParseIssue): Effect.Effect<never, Error> =>
  Effect.flatMap(ParseResult.TreeFormatter.formatIssue(issue), (details) =>
    Effect.fail(new TypeError(`${sentence}:\n${details}`))
  )

/** `what` begins a sentence, as "The payload of workflow Order" does. */
export const readValue = (what: string, schema: AnySchema, text: string): Effect.Effect<unknown, Error> =>
  ParseResult.orElse(decoderOf(stored(schema))(parseValue(text)), (issue) =>
    explain(`${what} does not fit its schema as it is stored`, issue)
  )

type Written = readonly [text: string, readBack: unknown]

/** Gives the value as it reads back too, so that a run sees the same the first time as in every replay. */
export const writeValue = (
  what: string,
  schema: AnySchema,
  value: unknown,
  maxBytes: number
): Effect.Effect<Written> =>
  // `Schema.Void` lets anything through, such as the row that an activity's last statement happens to give.
  schema.ast._tag === "VoidKeyword"
    ? Effect.succeed(["", undefined])
    : ParseResult.orElse(encoderOf(stored(schema))(value), (issue) =>
        explain(`${what} does not fit its schema`, issue)
      ).pipe(
        Effect.flatMap((encoded): Effect.Effect<Written, Error> => {
          const flaw = encoded === undefined ? undefined : flawOf(encoded)
          if (flaw !== undefined) {
            return Effect.fail(
              new TypeError(`${what} does not survive JSON: value${flaw}. Use a schema that encodes to JSON.`)
            )
          }
          const text = JSON.stringify(encoded) ?? ""
          const bytes = Buffer.byteLength(text)
          if (bytes <= maxBytes) return Effect.map(readValue(what, schema, text), (readBack) => [text, readBack])
          const advice = "Store the data elsewhere and pass its id."
          return Effect.fail(
            new RangeError(
              `${what} has ${bytes} bytes, and the limit is ${maxBytes} (WORKFLOW_MAX_VALUE_SIZE). ${advice}`
            )
          )
        }),
        Effect.orDie
      )

export type AnyExit = Exit.Exit<unknown, unknown>

/** An ending, and the exit that it reads back as. */
export type Ended = readonly [Ending, AnyExit]

const maxDefectLength = 8000

const defectFrom = (text: string): Error => {
  const { name, message }: Pick<Error, "name" | "message"> = JSON.parse(text)
  return Object.assign(new Error(message), { name })
}

/** Of a defect, the name and the message are kept. */
export const died = (cause: Cause.Cause<unknown>): Ended => {
  const defect = Cause.squash(cause)
  const error = errorText(cause)
  const { name, message } = defect instanceof Error ? defect : { name: "Error", message: error }
  const value = JSON.stringify({ name: String(name), message: String(message).slice(0, maxDefectLength) })
  return [{ kind: "died", value, error }, Exit.die(defectFrom(value))]
}

export const cancelled: Ended = [{ kind: "cancelled", value: "", error: null }, Exit.interrupt(FiberId.none)]

/** `owner` follows "of", as "activity Charge" does. Of several failures, the first is kept. */
export const writeExit = (owner: string, schemas: Schemas, exit: AnyExit, maxBytes: number): Effect.Effect<Ended> => {
  if (Exit.isSuccess(exit)) {
    return Effect.map(
      writeValue(`The result of ${owner}`, schemas.successSchema, exit.value, maxBytes),
      ([value, readBack]) => [{ kind: "succeeded", value, error: null }, Exit.succeed(readBack)]
    )
  }
  const failure = Cause.failureOption(exit.cause)
  if (Option.isNone(failure)) return Effect.succeed(Cause.isInterruptedOnly(exit.cause) ? cancelled : died(exit.cause))
  if (!Schema.is(stored(schemas.errorSchema))(failure.value)) return Effect.succeed(died(exit.cause))
  return Effect.map(
    writeValue(`The error of ${owner}`, schemas.errorSchema, failure.value, maxBytes),
    ([value, readBack]) => [{ kind: "failed", value, error: errorText(exit.cause) }, Exit.fail(readBack)]
  )
}

/** For work that is done and cannot be refused: that it cannot be stored is then how it ended. */
export const orDefect = (written: Effect.Effect<Ended>): Effect.Effect<Ended> =>
  Effect.catchAllDefect(written, (defect) => Effect.succeed(died(Cause.die(defect))))

export const readExit = (owner: string, schemas: Schemas, { kind, value }: Ending): Effect.Effect<AnyExit, Error> => {
  switch (kind) {
    case "succeeded":
      return Effect.map(readValue(`The result of ${owner}`, schemas.successSchema, value), Exit.succeed)
    case "failed":
      return Effect.map(readValue(`The error of ${owner}`, schemas.errorSchema, value), Exit.fail)
    case "died":
      return Effect.succeed(Exit.die(defectFrom(value)))
    case "cancelled":
      return Effect.succeed(cancelled[1])
  }
}
