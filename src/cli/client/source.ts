import {
  type Described,
  keyText,
  type Operation,
  objectText,
  operationsOf,
  preferred,
  typeText
} from "../../router/internal.js"
import { runtime, takenNames } from "./runtime.js"

/** Tells a file that may be written over from one that somebody wrote. */
export const mark = 'Written by "keelson client"'

type TypeOf = (schema: Parameters<typeof typeText>[0]) => string

const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1)

const pascalCase = (text: string): string =>
  (text.match(/[\p{L}\d]+/gu) ?? [])
    .map(capitalised)
    .join("")
    .replace(/^(?=\d|$)/, "_")

/** Gives each name once. A repeat gets a number. */
const namer = (taken: ReadonlyArray<string>): ((name: string) => string) => {
  const used = new Set(taken)
  return (name) => {
    let free = name
    for (let count = 2; used.has(free); count++) free = `${name}${count}`
    used.add(free)
    return free
  }
}

/** `posts.show` is `postsShow`, and a nameless GET /posts/{id} is `getPostsById`. */
const callName = ({ operationId, method, path }: Operation): string =>
  pascalCase(operationId ?? `${method.toLowerCase()} ${path.replaceAll("{", "by ")}`).replace(/^./u, (first) =>
    first.toLowerCase()
  )

const inputOf = ({ parameters = [], requestBody }: Operation, typeOf: TypeOf): string => {
  const groups = (
    [
      ["params", "path"],
      ["query", "query"],
      ["headers", "header"]
    ] as const
  ).flatMap(([key, place]) => {
    const own = parameters.filter((parameter) => parameter.in === place)
    const members = own.map(({ name, required, schema }) => {
      const type = typeOf(schema)
      return `${keyText(name)}${required ? "" : "?"}: ${place === "path" && type === "string" ? "string | number" : type}`
    })
    return own.length === 0 ? [] : [{ key, required: own.some(({ required }) => required), type: objectText(members) }]
  })
  const body = preferred(requestBody?.content)?.[1]
  const all = [...groups, ...(body ? [{ key: "body", required: requestBody?.required, type: typeOf(body) }] : [])]
  const type = objectText(all.map(({ key, required, type }) => `${key}${required ? "" : "?"}: ${type}`))
  return `input${all.some(({ required }) => required) ? "" : "?"}: ${type}`
}

const callOf = (name: string, operation: Operation, typeOf: TypeOf): string => {
  const { method, path, summary, requestBody } = operation
  const answers = Object.entries(operation.responses).map(([status, { content }]) => {
    const [media, schema] = preferred(content) ?? []
    const type = schema && media?.includes("json") ? typeOf(schema) : status === "204" ? "undefined" : "unknown"
    return { status: Number(status), type }
  })
  const errors = answers.filter(({ status }) => status >= 400)
  const data = new Set(answers.flatMap(({ status, type }) => (status < 300 ? type : [])))
  const result = [
    `Success<${[...data].join(" | ") || "unknown"}>`,
    ...errors.map(({ status, type }) => `Failure<${status}, ${type}>`)
  ]
  const media = preferred(requestBody?.content)?.[0]
  const args = [
    JSON.stringify(`${method} ${path}`),
    `[${errors.map(({ status }) => status).join(", ")}]`,
    "input",
    "init"
  ]
  const comment = [summary, `${method} ${path}`]
    .filter(Boolean)
    .join(". ")
    .replace(/\s+/g, " ")
    .replaceAll("*/", "*\\/")
  return `/** ${comment} */
${name}: (${inputOf(operation, typeOf)}, init?: RequestInit) =>
  call<${result.join(" | ").replaceAll("\n", "\n  ")}>(${[...args, ...(media?.startsWith("multipart/") ? ["true"] : [])].join(", ")}),`
}

/** One TypeScript file that calls the described routes with `fetch`, and imports nothing. */
export const clientSource = (document: Described): string => {
  const { schemas } = document.components
  const nameType = namer(takenNames)
  const typeNames = new Map(
    Object.keys(schemas)
      .sort()
      .map((component) => [component, nameType(pascalCase(component))])
  )
  const typeOf: TypeOf = (schema) => typeText(schema, (component) => typeNames.get(component) ?? "unknown")
  const types = Array.from(
    typeNames,
    ([component, name]) => `export type ${name} = ${typeOf(schemas[component] ?? {})}\n`
  )
  const nameCall = namer(["then"])
  const calls = operationsOf(document).map((operation) => callOf(nameCall(callName(operation)), operation, typeOf))
  return `// ${mark} from the app's routes. Run that again instead of editing this file.

${[...types, runtime].join("\n")}
export const createClient = (options: ClientOptions = {}) => {
  const call = caller(options)
  return {
${calls.join("\n").replace(/^/gm, "    ")}
  }
}

export type Client = ReturnType<typeof createClient>
`
}
