import type { Queue } from "../queue/index.js"
import type { Request } from "../router/index.js"

export const states: ReadonlyArray<Queue.State> = ["waiting", "running", "delayed", "failed"]

const views = ["overview", ...states, "job", "batches", "workflows", "run", "schedules", "routes"] as const

export type View = (typeof views)[number]

const ownNames = ["view", "queue", "after", "job", "run", "runs"] as const

type Where = { readonly [Name in Exclude<(typeof ownNames)[number], "view">]?: string | undefined }

/** Where the viewer is, which the query string says. */
export interface Place extends Where {
  readonly view: View
  /** A relative link that keeps the rest of the query, since `authorize` may be reading it. */
  readonly link: (view: View, where?: Where) => string
}

export const placeOf = ({ query, url }: Request.Request): Place => {
  const [view, queue, after, job, run, runs] = ownNames.map((name) => [query[name]].flat()[0] || undefined)
  return {
    view: views.find((known) => known === view) ?? "overview",
    queue,
    after,
    job,
    run,
    runs,
    link: (view, where) => {
      const search = new URLSearchParams(/\?.*/s.exec(url)?.[0])
      for (const name of ownNames) search.delete(name)
      for (const [name, value] of Object.entries({ view, ...where })) if (value !== undefined) search.set(name, value)
      return `?${search}`
    }
  }
}
