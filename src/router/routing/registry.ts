import { type ConfigError, Effect, type Scope } from "effect"
import { RouteConflict } from "../errors.js"
import type { ErrorFormat } from "../response/failures.js"
import type { RouterSettings } from "../settings.js"
import { type Limits, readLimits } from "../settings.js"
import { type Definition, nameOf } from "./definition.js"
import type { Services } from "./enter.js"
import { parsePattern } from "./paths.js"
import { type Global, type Registered, Table } from "./table.js"

/** Layers build concurrently, so what must keep the order written carries the place where it was written. */
type Placed<A> = A & { readonly place: number }

const inOrder = <A>(items: Iterable<Placed<A>>): Array<A> => [...items].sort((a, b) => a.place - b.place)

/** What is registered now. Everything leaves again when the scope that added it closes. */
export class Registry {
  private readonly routes = new Map<string, Placed<Registered>>()
  private readonly globals = new Set<Placed<Global>>()
  private readonly formats = new Set<Placed<{ readonly format: ErrorFormat }>>()
  private current: Table | undefined

  constructor(private readonly settings: RouterSettings) {}

  get table(): Table {
    this.current ??= new Table(
      this.routes.values(),
      this.middleware,
      inOrder(this.formats).map(({ format }) => format),
      this.settings.debug
    )
    return this.current
  }

  get middleware(): ReadonlyArray<Global> {
    return inOrder(this.globals)
  }

  get definitions(): ReadonlyArray<Definition> {
    return inOrder(this.routes.values()).map(({ definition }) => definition)
  }

  get hasErrorFormat(): boolean {
    return this.formats.size > 0
  }

  addRoute(definition: Definition, services: Services, place: number): Effect.Effect<void, RouteConflict, Scope.Scope> {
    return Effect.flatMap(Effect.orDie(this.limitsOf(definition)), (limits) => {
      const { shape, names } = parsePattern(definition.path)
      const stray = Object.keys(definition.params ?? {}).find((name) => !names.includes(name))
      if (stray !== undefined)
        return Effect.dieMessage(`${nameOf(definition)} has a Schema for {${stray}}, which its path lacks.`)
      const key = `${definition.method} ${shape.join("/")}`
      return this.hold(
        Effect.suspend(() => {
          const rival = this.routes.get(key)
          return rival === undefined
            ? Effect.succeed(this.routes.set(key, { definition, services, limits, place }))
            : new RouteConflict({ first: nameOf(rival.definition), second: nameOf(definition) })
        }),
        () => this.routes.delete(key)
      )
    })
  }

  addMiddleware(global: Placed<Global>): Effect.Effect<void, never, Scope.Scope> {
    return this.hold(
      Effect.sync(() => this.globals.add(global)),
      () => this.globals.delete(global)
    )
  }

  addFormat(format: ErrorFormat, place: number): Effect.Effect<void, never, Scope.Scope> {
    const entry = { format, place }
    return this.hold(
      Effect.sync(() => this.formats.add(entry)),
      () => this.formats.delete(entry)
    )
  }

  private limitsOf({ limits }: Definition): Effect.Effect<Limits, ConfigError.ConfigError> {
    if (limits === undefined) return Effect.succeed(this.settings.limits)
    const overrides = Object.entries(limits).filter(([, value]) => value !== undefined)
    return readLimits({ ...this.settings.limits, ...Object.fromEntries(overrides) })
  }

  private hold<E>(add: Effect.Effect<unknown, E>, remove: () => void): Effect.Effect<void, E, Scope.Scope> {
    const outdate = Effect.sync(() => {
      this.current = undefined
    })
    return Effect.acquireRelease(Effect.zipRight(add, outdate), () => Effect.zipRight(Effect.sync(remove), outdate))
  }
}
