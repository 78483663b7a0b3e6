/** The names of a path's parameters: `id` for `/posts/{id}`, and `*` for a wildcard. */
export type ParamNames<Path extends string> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Name | ParamNames<Rest>
  : Path extends `${string}*`
    ? "*"
    : never

export interface Pattern {
  /** Literal segments, with `{}` for each parameter and `*` for the wildcard. Equal shapes match the same paths. */
  readonly shape: ReadonlyArray<string>
  readonly names: ReadonlyArray<string>
}

export const joinPaths = (prefix: string, path: string): string =>
  `/${`${prefix}/${path}`.split("/").filter(Boolean).join("/")}`

export const parsePattern = (path: string): Pattern => {
  const refuse = (advice: string): never => {
    throw new TypeError(`The route path ${JSON.stringify(path)} is not valid. ${advice}`)
  }
  if (path !== "" && !path.startsWith("/")) refuse("Start it with a slash.")
  const names: Array<string> = []
  const segments = path.split("/").filter(Boolean)
  const shape = segments.map((segment, index) => {
    if (segment.startsWith(":")) refuse(`Write a parameter as {${segment.slice(1)}}.`)
    if (!/[{}*?#]/.test(segment)) return segment
    const name = segment === "*" && index === segments.length - 1 ? "*" : /^\{([A-Za-z][\w-]*)\}$/.exec(segment)?.[1]
    if (name === undefined) return refuse("A parameter fills a segment, as in /{id}, and * can only be the last one.")
    if (names.includes(name)) refuse(`Give its two {${name}} parameters different names.`)
    names.push(name)
    return name === "*" ? "*" : "{}"
  })
  return { shape, names }
}

/** Splits first and decodes once, so `%2F` never separates. Undefined when the percent-encoding is bad. */
export const segmentsOf = (path: string): Array<string> | undefined => {
  const segments: Array<string> = []
  for (let start = 1; start < path.length; ) {
    const slash = path.indexOf("/", start)
    const end = slash === -1 ? path.length : slash
    segments.push(path.slice(start, end))
    start = end + 1
  }
  try {
    return path.includes("%") ? segments.map(decodeURIComponent) : segments
  } catch {
    return undefined
  }
}

/** Patterns by segment. A literal is tried before a parameter, and a parameter before a wildcard. */
export class Tree<A> {
  private readonly literals = new Map<string, Tree<A>>()
  private parameter: Tree<A> | undefined
  private wildcard: Tree<A> | undefined
  readonly methods = new Map<string, A>()

  at(shape: ReadonlyArray<string>): Tree<A> {
    return shape.reduce<Tree<A>>((tree, segment) => tree.child(segment), this)
  }

  private child(segment: string): Tree<A> {
    const existing = segment === "{}" ? this.parameter : segment === "*" ? this.wildcard : this.literals.get(segment)
    const child = existing ?? new Tree<A>()
    if (segment === "{}") this.parameter = child
    else if (segment === "*") this.wildcard = child
    else this.literals.set(segment, child)
    return child
  }

  /** Offers `pick` each matching pattern's methods, best first, until it takes one. `values` gets its parameters. */
  find(
    segments: ReadonlyArray<string>,
    pick: (methods: ReadonlyMap<string, A>) => A | undefined,
    values: Array<string> = [],
    index = 0
  ): A | undefined {
    const segment = segments[index]
    let found =
      segment === undefined ? pick(this.methods) : this.literals.get(segment)?.find(segments, pick, values, index + 1)
    if (found === undefined && segment && this.parameter !== undefined) {
      values.push(segment)
      found = this.parameter.find(segments, pick, values, index + 1)
      if (found === undefined) values.pop()
    }
    if (found === undefined && this.wildcard !== undefined) {
      found = pick(this.wildcard.methods)
      if (found !== undefined) values.push(segments.slice(index).join("/"))
    }
    return found
  }
}
