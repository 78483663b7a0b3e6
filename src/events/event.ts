import type { Schema } from "effect"

/** An instance of a `Schema.TaggedClass`. Its tag is its name. */
export interface Event {
  readonly _tag: string
}

/** A `Schema.TaggedClass` whose schema needs no services. */
export interface EventClass<A extends Event = Event> extends Pick<Schema.Schema<A, unknown>, "ast" | "Context"> {
  readonly _tag: string
  new (...args: never): A
}

/** An event's class, its name, or a pattern in which `*` is any text and `?` is one character. */
export type Target = EventClass | string

/** What a listener of the target is given. */
export type EventOf<T extends Target> = T extends EventClass<infer A> ? A : Event & Readonly<Record<string, unknown>>

export const nameOf = (target: Target): string => {
  const name: unknown = typeof target === "function" ? target._tag : target
  if (typeof name !== "string" || name === "") {
    throw new TypeError("Name an event by its Schema.TaggedClass, by its tag, or by a pattern such as User*.")
  }
  return name
}
