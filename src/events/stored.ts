import { Effect, Schema } from "effect"
import { InvalidPayload } from "../queue/Queue.js"
import type { Bus } from "./bus.js"
import type { Event, EventClass } from "./event.js"

/** An event in the payload of a job. Jobs outlive deploys, so this shape can only grow. */
export const StoredEvent = Schema.Struct({
  event: Schema.String,
  fields: Schema.Record({ key: Schema.String, value: Schema.Unknown }),
  extra: Schema.optional(Schema.Unknown)
})

export type StoredEvent = typeof StoredEvent.Type

const maxDepth = 100

const isJson = (value: unknown, depth = 0): boolean => {
  if (typeof value !== "object")
    return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)
  if (value === null) return true
  if (depth > maxDepth) return false
  if (Array.isArray(value)) return value.every((item) => isJson(item, depth + 1))
  return (
    [Object.prototype, null].includes(Object.getPrototypeOf(value)) &&
    Object.values(value).every((item) => item === undefined || isJson(item, depth + 1))
  )
}

// A class is its own schema, but neither an instance nor `EventClass` carries the encoded type.
const schemaOf = (eventClass: EventClass): Schema.Schema<Event, Event> => Schema.make(eventClass.ast)
const classOf = (event: Event): EventClass | undefined =>
  Schema.isSchema(event.constructor) ? (event.constructor as unknown as EventClass) : undefined

/** Lets this process decode the queued events of a class, for as long as the bus lives. */
export const declare = (bus: Bus, eventClass: EventClass): Effect.Effect<void> =>
  Effect.suspend(() =>
    (bus.classes.get(eventClass._tag) ?? eventClass) === eventClass
      ? Effect.sync(() => void bus.classes.set(eventClass._tag, eventClass))
      : Effect.dieMessage(`Two event classes have the tag ${eventClass._tag}. Give each a tag of its own.`)
  )

/** Refuses what would reach a worker as something else, while the dispatcher can still be told. */
export const store = (
  bus: Bus,
  job: string,
  event: Event,
  extra: unknown
): Effect.Effect<StoredEvent, InvalidPayload> =>
  Effect.gen(function* () {
    const refuse = (problem: string) => new InvalidPayload({ job, reason: `holds the event ${event._tag}, ${problem}` })
    const eventClass = classOf(event)
    const { _tag, ...fields } =
      eventClass === undefined
        ? event
        : yield* Effect.mapError(Schema.encode(schemaOf(eventClass))(event), ({ message }) =>
            refuse(`which does not fit its schema:\n${message}`)
          )
    if (!isJson(fields))
      return yield* refuse("whose fields do not encode to JSON. Use schemas that do, such as Schema.Date.")
    if (extra !== undefined && !isJson(extra))
      return yield* refuse("whose extra data is not plain JSON. Move it into the event.")
    if (eventClass !== undefined && !bus.classes.has(event._tag)) {
      bus.classes.set(event._tag, eventClass)
      yield* Effect.logWarning(
        `The queued event ${event._tag} has no listener by class, so another process cannot decode it and will give ` +
          `its listeners the encoded fields. Add EventBus.declare(${eventClass.name}) to the app.`
      )
    }
    return { event: event._tag, fields, extra }
  })

/** An instance of the event's class where this process knows it, and otherwise its tag and encoded fields. */
export const restore = (bus: Bus, job: string, stored: StoredEvent): Effect.Effect<Event, InvalidPayload> => {
  const encoded = { ...stored.fields, _tag: stored.event }
  const eventClass = bus.classes.get(stored.event)
  if (eventClass === undefined) return Effect.succeed(encoded)
  return Effect.mapError(
    Schema.decode(schemaOf(eventClass))(encoded),
    ({ message }) => new InvalidPayload({ job, reason: `no longer fits the event ${stored.event}:\n${message}` })
  )
}
