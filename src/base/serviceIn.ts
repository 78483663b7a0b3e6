import { Context } from "effect"

/** `Context.unsafeGet` for the calls that are made most, without the overloads that cost as much as the search. */
export const serviceIn = <I, S>(context: Context.Context<never>, tag: Context.Tag<I, S>): S =>
  context.unsafeMap.get(tag.key) ?? Context.unsafeGet(context, tag)
