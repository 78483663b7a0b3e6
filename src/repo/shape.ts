import { Slot } from "./plan.js"

const identities = new WeakMap<object, number>()
let count = 0

const identityOf = (object: object): number => {
  if (!identities.has(object)) identities.set(object, ++count)
  return identities.get(object) ?? count
}

/**
 * Text that is the same for two trees of plain data exactly when they differ in nothing but their slots' values.
 * It numbers the slots into `slots` on the way. Tables and Schemas count by identity.
 */
export const shapeOf = (node: unknown, slots: Map<Slot, number>): string => {
  if (typeof node === "string") return `${node.length}"${node}`
  if (node === undefined) return ","
  if (node === null || (typeof node !== "object" && typeof node !== "function")) return `${String(node)},`
  if (Array.isArray(node)) {
    let shape = "["
    for (const item of node) shape += shapeOf(item, slots)
    return `${shape}]`
  }
  if (node instanceof Slot) {
    if (!slots.has(node)) slots.set(node, slots.size)
    return `?${slots.get(node)},`
  }
  if (Object.getPrototypeOf(node) !== Object.prototype) return `#${identityOf(node)},`
  // Names are left out: the nodes of one kind list their properties in one order.
  let shape = "{"
  for (const name in node) shape += shapeOf((node as Record<string, unknown>)[name], slots)
  return `${shape}}`
}
