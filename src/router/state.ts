import type { Usage } from "./request/exchange.js"
import { OpenSinks } from "./response/memorySink.js"
import { Registry } from "./routing/registry.js"
import { makeRecorder, type Recorder } from "./serving/observe.js"
import type { RouterSettings } from "./settings.js"

/** What the requests of one router share, whichever binding brings them. */
export interface RouterState {
  readonly registry: Registry
  readonly usage: Usage
  /** The streamed bodies that `dispatch` has opened. They end when the router closes. */
  readonly sinks: OpenSinks
  readonly record: Recorder
}

export const makeState = (settings: RouterSettings): RouterState => ({
  registry: new Registry(settings),
  usage: { settings, requests: 0, bufferedSize: 0, stragglers: new Set() },
  sinks: new OpenSinks(),
  record: makeRecorder()
})
