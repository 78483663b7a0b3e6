import { Effect, Schema } from "effect"
import { encodedFields, schemaOfInstance } from "../../base/encodedFields.js"
import { type AnySchema, portable } from "../../base/portableSchema.js"
import { flawOf } from "../../base/storedJson.js"
import { InvalidPayload } from "../../queue/Queue.js"
import type { Event, EventClass } from "../event.js"
import type { EventBusState } from "../state.js"

/** An event in the payload of a job. Jobs outlive deploys, so this shape can only grow. */
export const StoredEvent = Schema.Struct({
  event: Schema.String,
  fields: Schema.Record({ key: Schema.String, value: Schema.Unknown }),
  extra: Schema.optional(Schema.Unknown),
  /** The names and patterns by which the dispatcher knew the event. They show a worker that its code is too old. */
  targets: Schema.optional(Schema.Array(Schema.String))
})

export type StoredEvent = typeof StoredEvent.Type

/** Lets this process decode the queued events of a class, for as long as the bus lives. */
export const addClass = (state: EventBusState, eventClass: EventClass): Effect.Effect<void> =>
  Effect.suspend(() =>
    (state.classes.get(eventClass._tag) ?? eventClass) === eventClass
      ? Effect.sync(() => void state.classes.set(eventClass._tag, eventClass))
      : Effect.dieMessage(`Two event classes have the tag ${eventClass._tag}. Give each a tag of its own.`)
  )

/** Says that this process handles the queued events of a class, whether or not it listens to them by class. */
export const declare = (state: EventBusState, eventClass: EventClass): Effect.Effect<void> =>
  Effect.map(addClass(state, eventClass), () => void state.knownTargets.set(eventClass._tag, true))

const schemaOf = (eventClass: Pick<EventClass, "ast">): AnySchema => portable(Schema.make(eventClass.ast))

/**
 * Refuses what would reach a worker as something else, while the dispatcher can still be told. `listened` has the
 * targets of the listeners that the job is to run.
 */
export const store = (
  state: EventBusState,
  job: string,
  event: Event,
  extra: unknown,
  listened: ReadonlyArray<string>
): Effect.Effect<StoredEvent, InvalidPayload> =>
  Effect.gen(function* () {
    const refuse = (problem: string) => new InvalidPayload({ job, reason: `holds the event ${event._tag}, ${problem}` })
    const schema = schemaOfInstance(event)
    const fields = yield* Effect.mapError(encodedFields(event, schema && schemaOf(schema)), ({ message }) =>
      refuse(`which does not fit its schema:\n${message}`)
    )
    const flaw = flawOf(fields)
    if (flaw !== undefined) {
      return yield* refuse(`whose fields do not encode to JSON: event${flaw}. Use schemas that do, such as Schema.Map.`)
    }
    const extraFlaw = extra === undefined ? undefined : flawOf(extra)
    if (extraFlaw !== undefined) {
      return yield* refuse(`whose extra data is not plain JSON: extra${extraFlaw}. Move it into the event.`)
    }
    if (schema !== undefined && !state.classes.has(event._tag)) {
      // A class that is a Schema and gives its instances a tag is an event class.
      state.classes.set(event._tag, event.constructor as unknown as EventClass)
      yield* Effect.logWarning(
        `The queued event ${event._tag} has no listener by class, so another process cannot decode it and will give ` +
          `its listeners the encoded fields. Add EventBus.declare(${event.constructor.name}) to the app.`
      )
    }
    const targets = new Set(state.knownTargets.has(event._tag) ? [event._tag, ...listened] : listened)
    return { event: event._tag, fields, extra, targets: targets.size === 0 ? undefined : [...targets] }
  })

/** An instance of the event's class where this process knows it, and otherwise its tag and encoded fields. */
export const restore = (
  state: EventBusState,
  job: string,
  stored: StoredEvent
): Effect.Effect<Event, InvalidPayload> => {
  const encoded = { ...stored.fields, _tag: stored.event }
  const eventClass = state.classes.get(stored.event)
  if (eventClass === undefined) return Effect.succeed(encoded)
  return Effect.mapError(
    Schema.decode(schemaOf(eventClass))(encoded),
    ({ message }) => new InvalidPayload({ job, reason: `no longer fits the event ${stored.event}:\n${message}` })
  )
}

/**
 * Fails for an event that is meant for other code: one that does not fit its class here, or one that this process does
 * not know by name while it lacks listeners that the dispatcher had. Running it would drop their work.
 */
export const understand = (
  state: EventBusState,
  job: string,
  stored: StoredEvent
): Effect.Effect<unknown, InvalidPayload> => {
  const knows = (target: string): boolean => state.knownTargets.has(target) || state.registry.hasTarget(target)
  const missing = knows(stored.event) ? undefined : stored.targets?.find((target) => !knows(target))
  if (missing === undefined) return restore(state, job, stored)
  return new InvalidPayload({
    job,
    reason:
      `holds the event ${stored.event}, and this process has no listener of ${missing}. ` +
      "Give the worker that listener, or EventBus.declare of the event's class."
  })
}
