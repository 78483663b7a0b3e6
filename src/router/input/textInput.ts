// Paths, queries, headers and forms hold only text and files. This reads from them the numbers, booleans, lists and
// structs that a Schema takes. What cannot be read is passed on as it is, for the Schema to refuse.
import { type SchemaAST as AST, Predicate } from "effect"
import { refusal } from "../errors.js"
import { isJsonType } from "../request/charsets.js"
import type { Exchange } from "../request/exchange.js"
import type { Upload } from "../request/multipart.js"
import { isBlank, nextLevel, type Sent, sentOf, topLevel } from "./brackets.js"
import { type Expectation, expectationOf, outcomeOfBlank } from "./expectation.js"

interface Reading {
  /** A form sends nothing for a box that is not ticked. */
  readonly isForm: boolean
  readonly request: Exchange
  readonly depth: number
}

const booleans = new Map([
  ...["true", "1", "on", "yes"].map((word) => [word, true] as const),
  ...["false", "0", "off", "no"].map((word) => [word, false] as const)
])

const isExactNumber = (text: string): boolean =>
  /^-?(\d+(\.\d+)?|\.\d+)$/.test(text) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER

const readScalar = (expected: Expectation, value: unknown): unknown => {
  if (expected.text || expected.words.has(value)) return value
  // A hidden 0 comes before its box, so the last value counts.
  if (expected.boolean && Array.isArray(value)) return readScalar(expected, value.at(-1))
  if (typeof value !== "string") return value
  if (expected.number && isExactNumber(value)) return Number(value)
  return (expected.boolean ? booleans.get(value.toLowerCase()) : undefined) ?? value
}

const isUpload = (value: unknown): value is Upload => Predicate.isTagged(value, "Upload")

/** OpenAPI's clients send a struct in a form as JSON: as text, or as a file of that type. */
const jsonIn = (expected: Expectation, value: unknown, { request: { limits } }: Reading): Uint8Array | undefined => {
  const item = expected.list?.rest[0] && expectationOf(expected.list.rest[0].type)
  if (isUpload(value)) {
    const isData =
      isJsonType(value.type) && !expected.file && !item?.file && (expected.structs.length > 0 || expected.list)
    if (!isData) return undefined
    if (value.bytes.length <= limits.maxBodySize) return value.bytes
    throw refusal(413, `A JSON part of the form is over ${limits.maxBodySize} bytes.`)
  }
  if (typeof value !== "string" || expected.text) return undefined
  const start = value.trimStart()[0]
  return (start === "{" && expected.structs.length > 0) || (start === "[" && expected.list && !item?.text)
    ? Buffer.from(value)
    : undefined
}

const deeper = (reading: Reading): Reading => {
  if (reading.depth < reading.request.limits.maxDepth) return { ...reading, depth: reading.depth + 1 }
  throw refusal(400, `A field is nested more than ${reading.request.limits.maxDepth} levels deep.`)
}

/** For each item of a list that was read, the index in its name, if it had one. */
const sentIndexes = new WeakMap<object, ReadonlyArray<string | undefined>>()

/** A path into what `readTextInput` gave, with the indexes that were sent. Gaps and blank rows make them differ. */
export const pathAsSent = (input: unknown, path: ReadonlyArray<PropertyKey>): ReadonlyArray<PropertyKey> => {
  let value = input
  return path.map((key) => {
    const index = Array.isArray(value) ? sentIndexes.get(value)?.[Number(key)] : undefined
    value = Predicate.hasProperty(value, key) ? value[key] : undefined
    return index ?? key
  })
}

/** Indexes give only the order, so a large one costs nothing. */
const readList = ({ elements, rest }: AST.TupleType, sent: Sent, reading: Reading): unknown => {
  const indexed = [...nextLevel(sent)]
  if (indexed.some(([index]) => !/^\d+$/.test(index))) return {}
  const items = [
    ...[sent.value ?? []].flat().map((value) => [undefined, sentOf(value)] as const),
    ...indexed.sort(([a], [b]) => Number(a) - Number(b))
  ]
  const list: Array<unknown> = []
  const indexes: Array<string | undefined> = []
  for (const [index, item] of items) {
    const element = elements[list.length]
    const type = (element ?? rest[0])?.type
    const value = type === undefined ? item.value : read(type, item, element?.isOptional ?? true, reading)
    if (value === undefined && element?.isOptional !== false) continue
    list.push(value)
    indexes.push(index)
  }
  if (indexed.length > 0) sentIndexes.set(list, indexes)
  return list
}

const fieldOf = (struct: AST.TypeLiteral | undefined, name: string): AST.PropertySignature | undefined =>
  struct?.propertySignatures.find((field) => field.name === name)

/** Among a union's structs: the one with no tag against it, and with most of the names that were sent. */
const likeliest = (structs: ReadonlyArray<AST.TypeLiteral>, sent: Map<string, Sent>): AST.TypeLiteral | undefined => {
  if (structs.length === 1) return structs[0]
  const scores = structs.map(({ propertySignatures }) =>
    propertySignatures.reduce((score, { name, type }) => {
      const [expected, value] = [expectationOf(type), sent.get(String(name))]
      if (value === undefined || isBlank(value)) return score
      const isTag = expected.words.size > 0 && !expected.text && !expected.null
      return isTag && !expected.words.has(readScalar(expected, value.value)) ? Number.NEGATIVE_INFINITY : score + 1
    }, 0)
  )
  return structs[scores.indexOf(Math.max(...scores))]
}

/** What a required field is when a form does not mention it. */
const readUnsent = (type: AST.AST, reading: Reading): unknown => {
  const expected = expectationOf(type)
  if (expected.text) return undefined
  if (expected.boolean) return false
  if (expected.null) return expected.file ? null : undefined
  if (expected.list !== undefined) return []
  return expected.structs.length === 1 ? readStruct(expected, new Map(), deeper(reading)) : undefined
}

const readStruct = ({ structs }: Expectation, sent: Map<string, Sent>, reading: Reading): unknown => {
  const chosen = likeliest(structs, sent)
  const result: Record<PropertyKey, unknown> = {}
  for (const [name, each] of sent) {
    const own = fieldOf(chosen, name)
    const type = own?.type ?? typeOf(structs, name)
    const value = type === undefined ? each.value : read(type, each, own?.isOptional ?? true, reading)
    if (value !== undefined) result[name] = value
  }
  for (const { name, type, isOptional } of (reading.isForm && chosen?.propertySignatures) || []) {
    const value = isOptional || Object.hasOwn(result, name) ? undefined : readUnsent(type, reading)
    if (value !== undefined) result[name] = value
  }
  return result
}

const declaredType = (structs: ReadonlyArray<AST.TypeLiteral>, name: string): AST.AST | undefined =>
  structs.map((struct) => fieldOf(struct, name)).find(Predicate.isNotUndefined)?.type

const typeOf = (structs: ReadonlyArray<AST.TypeLiteral>, name: string): AST.AST | undefined =>
  declaredType(structs, name) ?? structs.flatMap(({ indexSignatures }) => indexSignatures)[0]?.type

/** A text field keeps its blank if it accepts one, or if it is required and so has its own reason to refuse one. */
const keepsBlank = (type: AST.AST, expected: Expectation, value: unknown, isOptional: boolean): boolean => {
  if (typeof value !== "string" || (value === "" && expected.null && !expected.words.has(""))) return false
  if (!expected.text) return expected.words.has(value)
  const outcome = outcomeOfBlank(type, value)
  return outcome === "accepted" || (outcome === "refused" && !isOptional && !expected.null)
}

/** Gives undefined for a value that counts as absent. */
const read = (type: AST.AST, sent: Sent, isOptional: boolean, reading: Reading): unknown => {
  const expected = expectationOf(type)
  const { value, nested } = sent
  const isComposite = expected.list !== undefined || expected.structs.length > 0
  if (isBlank(sent)) {
    if (keepsBlank(type, expected, value, isOptional)) return value
    if (expected.null) return null
    // A list of text that accepts a blank item keeps it, as a text field does.
    const holdsText = expected.list?.rest.some((item) => keepsBlank(item.type, expectationOf(item.type), "", true))
    if (!isComposite || (isOptional && !holdsText)) return undefined
  }
  if (!isComposite) return nested.length > 0 && value === undefined ? {} : readScalar(expected, value)
  const json = jsonIn(expected, value, reading)
  if (json !== undefined) return reading.request.parseJsonField(json)
  const isOneValue = nested.length === 0 && !Array.isArray(value)
  if (expected.list !== undefined && !(isOneValue && expected.text))
    return readList(expected.list, sent, deeper(reading))
  return isBlank(sentOf(value)) ? readStruct(expected, nextLevel(sent), deeper(reading)) : readScalar(expected, value)
}

export const readTextInput = (
  schema: AST.AST,
  fields: Readonly<Record<string, unknown>>,
  isForm: boolean,
  request: Exchange
): unknown => {
  const expected = expectationOf(schema)
  const { structs } = expected
  if (structs.length === 0) return fields
  const nests = (start: string, name: string): boolean => {
    const type = declaredType(structs, name) === undefined ? typeOf(structs, start) : undefined
    return type !== undefined && (expectationOf(type).structs.length > 0 || expectationOf(type).list !== undefined)
  }
  return readStruct(expected, topLevel(fields, nests), { isForm, request, depth: 1 })
}
