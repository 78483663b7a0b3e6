import { stringify } from "../../base/json.js"
import { Parameter, type Plan } from "./plan.js"

const identities = new WeakMap<object, number>()
let count = 0

const identityOf = (object: object): number => {
  if (!identities.has(object)) identities.set(object, ++count)
  return identities.get(object) ?? count
}

/**
 * Text that is the same for two trees of plain data exactly when they differ in nothing but their parameters' values.
 * It numbers the parameters into `parameters` on the way. Tables and Schemas count by identity.
 */
export const shapeOf = (node: unknown, parameters: Map<Parameter, number>): string => {
  if (typeof node === "string") return `${node.length}"${node}`
  if (node === undefined) return ","
  if (node === null || (typeof node !== "object" && typeof node !== "function")) return `${String(node)},`
  if (Array.isArray(node)) {
    let shape = "["
    for (const item of node) shape += shapeOf(item, parameters)
    return `${shape}]`
  }
  if (node instanceof Parameter) {
    if (!parameters.has(node)) parameters.set(node, parameters.size)
    return `?${parameters.get(node)},`
  }
  if (Object.getPrototypeOf(node) !== Object.prototype) return `#${identityOf(node)},`
  // Names are left out: the nodes of one kind list their properties in one order.
  let shape = "{"
  for (const name in node) shape += shapeOf((node as Record<string, unknown>)[name], parameters)
  return `${shape}}`
}

/** A copy of such a tree whose parameters are empty. `copies` is filled with the copy of each node. */
export const blanked = (node: unknown, copies: Map<unknown, unknown>): unknown => {
  if (typeof node !== "object" || node === null) return node
  if (copies.has(node)) return copies.get(node)
  let copy: unknown = node
  if (node instanceof Parameter) copy = new Parameter(undefined)
  else if (Array.isArray(node)) copy = node.map((item) => blanked(item, copies))
  else if (Object.getPrototypeOf(node) === Object.prototype) {
    copy = Object.fromEntries(Object.entries(node).map(([name, item]) => [name, blanked(item, copies)]))
  }
  copies.set(node, copy)
  return copy
}

/** Text that differs, within this process, when two plans do in their shape or in a value. */
export const fingerprintOf = (plan: Plan): string => {
  const parameters = new Map<Parameter, number>()
  return shapeOf(plan, parameters) + stringify(Array.from(parameters.keys(), ({ value }) => value))
}
