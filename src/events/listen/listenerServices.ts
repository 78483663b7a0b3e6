import { Context } from "effect"
import { servicesOf } from "../../base/effectInternals.js"

type AnyContext = Context.Context<never>

const includes = (context: AnyContext, part: AnyContext): boolean => {
  for (const [key, service] of servicesOf(part)) if (servicesOf(context).get(key) !== service) return false
  return true
}

/**
 * The services that a listener was registered with. Changing a fiber's context costs more than the rest of a dispatch,
 * so listeners with equal services share one of these, and `over` gives the same context for as long as it can.
 */
export class ListenerServices {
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

  /** This object if `context` has the same services, and otherwise a new one. */
  sharedWith(context: AnyContext): ListenerServices {
    return servicesOf(context).size === servicesOf(this.context).size && includes(context, this.context)
      ? this
      : new ListenerServices(context)
  }
}
