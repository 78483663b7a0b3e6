import { Effect, type ParseResult, Schema } from "effect"
import type { AnySchema } from "./portableSchema.js"

export type Fields = Readonly<Record<string, unknown>>

/** The class of an instance, if that class is a Schema. */
export const schemaOfInstance = (instance: object): AnySchema | undefined =>
  // An instance does not carry the type of its class. Events are declared to need no services.
  Schema.isSchema(instance.constructor) ? Schema.make(instance.constructor.ast) : undefined

/** The fields of an event as `schema` encodes them, without the tag. With no schema they are taken as they are. */
export const encodedFields = (
  event: { readonly _tag: string },
  schema: AnySchema | undefined = schemaOfInstance(event)
): Effect.Effect<Fields, ParseResult.ParseError> =>
  Effect.map(
    schema === undefined ? Effect.succeed(event) : Schema.encode(schema)(event),
    ({ _tag, ...fields }): Fields => fields
  )
