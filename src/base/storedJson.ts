// The rule for JSON that is stored and read back by the program: a value comes back equal, or it is refused. JSON that
// is sent to clients has another rule, in json.ts, which converts what JSON has no form for.

/** Data that JSON carries unchanged. */
export type Json = null | boolean | number | string | ReadonlyArray<Json> | { readonly [key: string]: Json | undefined }

interface NeedsSchema {
  readonly "is not JSON data, so pass a schema": never
}

type Opaque = ((...args: never) => unknown) | Date | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>

/** Matches `A` where `A` is JSON data. Unlike `Json` it accepts interfaces. `unknown` is left to the run-time check. */
export type Plain<A> = unknown extends A
  ? unknown
  : A extends Json
    ? A
    : A extends Opaque
      ? NeedsSchema
      : A extends ReadonlyArray<infer Item>
        ? ReadonlyArray<Plain<Item>>
        : A extends object
          ? { readonly [K in keyof A]: Plain<Exclude<A[K], undefined>> | Extract<A[K], undefined> }
          : NeedsSchema

const maxDepth = 200

const flawOfObject = (value: object, depth: number): string | undefined => {
  if (depth > maxDepth) return ` is circular, or more than ${maxDepth} levels deep`
  const prototype: unknown = Object.getPrototypeOf(value)
  if (Array.isArray(value) && prototype === Array.prototype) {
    for (let index = 0; index < value.length; index++) {
      const flaw = flawOf(value[index], depth + 1)
      if (flaw !== undefined) return `[${index}]${flaw}`
    }
    return Object.keys(value).length === value.length ? undefined : " is an array with named properties"
  }
  if (prototype !== Object.prototype && prototype !== null) return ` is an instance of ${value.constructor?.name}`
  for (const key of Reflect.ownKeys(value)) {
    if (typeof key === "symbol") return ` has the symbol key ${String(key)}`
    if (!Object.prototype.propertyIsEnumerable.call(value, key)) return `.${key} is hidden (not enumerable)`
    const member: unknown = Reflect.get(value, key)
    const flaw = member === undefined ? undefined : flawOf(member, depth + 1)
    if (flaw !== undefined) return `.${key}${flaw}`
  }
  return undefined
}

/** The path to the first part of `value` that JSON would change, and what it is. An `undefined` property is absent. */
export const flawOf = (value: unknown, depth = 0): string | undefined => {
  switch (typeof value) {
    case "string":
    case "boolean":
      return undefined
    case "number":
      return Number.isFinite(value) ? undefined : ` is ${value}`
    case "object":
      return value === null ? undefined : flawOfObject(value, depth)
    case "undefined":
      return " is undefined"
    default:
      return ` is a ${typeof value}`
  }
}

export const parseJson = (text: string): Json | undefined => {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
