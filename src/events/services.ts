import { Context, Effect, Layer, Scope, Tracer } from "effect"

type AnyContext = Context.Context<never>

/** The services of the moment, without what belongs only to the building of a layer. */
export const capture: Effect.Effect<AnyContext> = Effect.map(
  Effect.context<never>(),
  Context.omit(Scope.Scope, Tracer.ParentSpan, Layer.CurrentMemoMap)
)

const includes = (context: AnyContext, part: AnyContext): boolean => {
  for (const [key, service] of part.unsafeMap) if (context.unsafeMap.get(key) !== service) return false
  return true
}

/**
 * The services that a listener was registered with. Changing a fiber's context costs more than the rest of a dispatch,
 * so listeners with equal services share one of these, and `over` gives the same context for as long as it can.
 */
export class Services {
  private base: AnyContext
  private merged: AnyContext

  constructor(readonly context: AnyContext) {
    this.base = context
    this.merged = context
  }

  /** These services on top of the dispatcher's. It is `base` itself if that has them all. */
  over(base: AnyContext): AnyContext {
    if (base !== this.base) {
      this.base = base
      this.merged = includes(base, this.context) ? base : Context.merge(base, this.context)
    }
    return this.merged
  }

  /** These, if they equal `context`. */
  or(context: AnyContext): Services {
    return context.unsafeMap.size === this.context.unsafeMap.size && includes(context, this.context)
      ? this
      : new Services(context)
  }
}
