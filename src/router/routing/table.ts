import { Cause, Context, Effect, Option } from "effect"
import { refusal } from "../errors.js"
import type { Exchange } from "../request/exchange.js"
import { type ErrorFormat, type Fail, failWith } from "../response/failures.js"
import { Outgoing } from "../response/outgoing.js"
import type { Limits } from "../settings.js"
import type { AnyMiddleware, Definition } from "./definition.js"
import type { Services } from "./enter.js"
import { parsePattern, segmentsOf, Tree } from "./paths.js"
import { endpoint, type Stage, wrap } from "./pipeline.js"

export interface Registered {
  readonly definition: Definition
  readonly services: Services
  readonly limits: Limits
}

export interface Global {
  readonly middleware: ReadonlyArray<AnyMiddleware>
  readonly services: Services
}

/** Where a request goes, with all the middleware on its way, and how its failures are answered. */
export interface Target extends Stage {
  readonly fail: Fail
}

interface Leaf extends Registered {
  readonly names: ReadonlyArray<string>
  readonly route: Option.Option<string>
  /** Built for the first request, so that start-up does not pay for routes that are never called. */
  target: Target | undefined
}

const pickFor = (methods: ReadonlyMap<string, Leaf>, method: string): Leaf | undefined =>
  methods.get(method) ?? (method === "HEAD" ? methods.get("GET") : undefined) ?? methods.get("*")

/** The routes and global middleware as they stand. A change of registrations makes a new table. */
export class Table {
  private readonly tree = new Tree<Leaf>()
  /** The error formats of groups by prefix, for the requests there that match no route. */
  private readonly groups = new Tree<ReadonlyArray<ErrorFormat>>()

  constructor(
    routes: Iterable<Registered>,
    private readonly globals: ReadonlyArray<Global>,
    private readonly formats: ReadonlyArray<ErrorFormat>,
    private readonly debug: boolean
  ) {
    for (const registered of routes) {
      const { method, path, formats } = registered.definition
      const { shape, names } = parsePattern(path)
      this.tree.at(shape).methods.set(method, { ...registered, names, route: Option.some(path), target: undefined })
      formats.forEach(({ prefix }, index) => {
        const chain = formats.slice(index).map(({ format }) => format)
        this.groups.at([...parsePattern(prefix).shape, "*"]).methods.set("*", chain)
      })
    }
  }

  /** Finds the request's target, and tells the request of its route. */
  route(request: Exchange): Target {
    const segments = request.path.startsWith("/") ? segmentsOf(request.path) : undefined
    if (segments === undefined) {
      const cause = request.path.startsWith("/") ? "has bad percent-encoding" : "does not start with a slash"
      return this.refuse(request.path.split("/").slice(1), refusal(400, `The path ${cause}.`))
    }
    const leaf = this.match(request, segments, request.method)
    if (leaf === undefined) return this.unmatched(request, segments)
    leaf.target ??= this.target(leaf, (fail) => endpoint(leaf.definition, fail))
    return leaf.target
  }

  private match(request: Exchange, segments: ReadonlyArray<string>, method: string): Leaf | undefined {
    const values: Array<string> = []
    const leaf = this.tree.find(segments, (methods) => pickFor(methods, method), values)
    if (leaf === undefined) return undefined
    const params: Record<string, string | undefined> = {}
    for (let index = 0; index < values.length; index++) params[leaf.names[index] ?? ""] = values[index]
    request.params = params
    request.route = leaf.route
    request.limits = leaf.limits
    return leaf
  }

  private unmatched(request: Exchange, segments: ReadonlyArray<string>): Target {
    const allowed = new Set<string>()
    this.tree.find(segments, (methods) => void methods.forEach((_, method) => allowed.add(method)))
    if (allowed.size === 0) return this.refuse(segments, refusal(404, "No route matches this path."))
    if (allowed.has("GET")) allowed.add("HEAD")
    const allow = [...allowed.add("OPTIONS")].sort().join(", ")
    if (request.method !== "OPTIONS") {
      return this.refuse(segments, refusal(405, `${request.method} is not allowed here. Use ${allow}.`, { allow }))
    }
    const answer = () => () => Effect.succeed(new Outgoing(204, { allow }, undefined))
    // A preflight passes through the middleware of the route that it asks about, so CORS can be set for a group.
    const asked = this.match(request, segments, request.headers["access-control-request-method"] ?? "")
    return asked === undefined ? this.routeless(segments, answer) : this.target(asked, answer)
  }

  private refuse(segments: ReadonlyArray<string>, error: unknown): Target {
    return this.routeless(segments, (fail) => (request) => fail(request, Cause.fail(error)))
  }

  private routeless(segments: ReadonlyArray<string>, last: (fail: Fail) => Stage["run"]): Target {
    const fail = this.failWith(this.groups.find(segments, (methods) => methods.get("*")) ?? [])
    return this.withGlobals({ services: Context.empty(), run: last(fail) }, fail)
  }

  private target({ definition, services }: Leaf, last: (fail: Fail) => Stage["run"]): Target {
    const fail = this.failWith(definition.formats.map(({ format }) => format))
    return this.withGlobals(wrap({ services, run: last(fail) }, definition.middleware ?? [], services, fail), fail)
  }

  private failWith(formats: ReadonlyArray<ErrorFormat>): Fail {
    return failWith([...formats, ...this.formats], this.debug)
  }

  private withGlobals(stage: Stage, fail: Fail): Target {
    const outer = this.globals.reduceRight((inner, each) => wrap(inner, each.middleware, each.services, fail), stage)
    return { ...outer, fail }
  }
}
