/** The part of a generated client that is the same for every app. */
export const runtime = `export interface ClientOptions {
  /** Such as "https://api.example.com". In a browser it can be left out, for the page's own site. */
  baseUrl?: string
  /** Sent with every call. */
  headers?: Record<string, string> | (() => Record<string, string> | Promise<Record<string, string>>)
  fetch?: typeof fetch
}

export type Success<Data> = { ok: true; status: number; data: Data; response: Response }
export type Failure<Status, Body> = { ok: false; status: Status; error: Body; response: Response }

/** Thrown for an error status that the route does not declare, such as 500. */
export class UnexpectedResponse extends Error {
  status: number
  body: unknown

  constructor(call: string, status: number, body: unknown) {
    super(\`\${call} was answered with \${status}.\`)
    this.name = "UnexpectedResponse"
    this.status = status
    this.body = body
  }
}

type Input = { params?: object; query?: object; headers?: object; body?: unknown }

/** Writes nested values as a form does: filter[tag]=a, ids=1&ids=2, lines[0][sku]=b. */
const fieldsOf = (value: unknown, name = ""): Array<[string, string | Blob]> => {
  if (value === undefined) return []
  if (value instanceof Blob) return [[name, value]]
  if (typeof value !== "object" || value === null) return [[name, String(value ?? "")]]
  return Object.entries(value).flatMap(([key, member]) => {
    const isListed = Array.isArray(value) && (typeof member !== "object" || member instanceof Blob)
    return fieldsOf(member, isListed ? name : name === "" ? key : \`\${name}[\${key}]\`)
  })
}

const fillPath = (path: string, params: object = {}): string =>
  path.replace(/\\{([^}]+)\\}/g, (_, name: string) => {
    const text = String((params as Record<string, unknown>)[name])
    const segments = name === "wildcard" ? text.split("/") : [text]
    // A URL would drop these, and the call would reach another route.
    if (segments.some((segment) => /^\\.\\.?$/.test(segment)) || (text === "" && name !== "wildcard")) {
      throw new RangeError(\`The parameter \${name} cannot be "\${text}".\`)
    }
    return segments.map(encodeURIComponent).join("/")
  })

const readBody = async (response: Response): Promise<unknown> => {
  const type = response.headers.get("content-type")
  if (type === null || response.body === null) return undefined
  if (type.includes("json")) return response.json()
  if (type.startsWith("text/event-stream")) return response.body
  return type.startsWith("text/") ? response.text() : response.blob()
}

const caller =
  (options: ClientOptions) =>
  async <Result>(route: string, declared: Array<number>, input: Input = {}, init: RequestInit = {}, isForm = false) => {
    const [method = "", path = ""] = route.split(" ")
    const headers = new Headers(typeof options.headers === "function" ? await options.headers() : options.headers)
    for (const [name, value] of fieldsOf(input.headers)) headers.set(name, String(value))
    new Headers(init.headers).forEach((value, name) => headers.set(name, value))
    let body: string | FormData | null = null
    if (isForm) {
      body = new FormData()
      for (const [name, value] of fieldsOf(input.body)) body.append(name, value)
    } else if (input.body !== undefined) {
      body = JSON.stringify(input.body)
      headers.set("content-type", "application/json")
    }
    const query = String(new URLSearchParams(fieldsOf(input.query).map(([name, value]) => [name, String(value)])))
    const url = (options.baseUrl ?? "").replace(/\\/$/, "") + fillPath(path, input.params) + (query && \`?\${query}\`)
    const response = await (options.fetch ?? fetch)(url, { ...init, method, headers, body })
    const { status } = response
    const content = await readBody(response)
    if (status < 400) return { ok: true, status, data: content, response } as Result
    if (declared.includes(status)) return { ok: false, status, error: content, response } as Result
    throw new UnexpectedResponse(route, status, content)
  }
`

/** The names that a generated type must not take, because the file uses them. */
export const takenNames: ReadonlyArray<string> = (
  "Array Blob Client ClientOptions Error Failure FormData Headers Input Promise ReadonlyArray Record RequestInit " +
  "Response ReturnType Success UnexpectedResponse"
).split(" ")
