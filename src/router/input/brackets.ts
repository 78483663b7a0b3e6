// Names such as `items[0][qty]` are taken apart one level at a time, and only as deep as a Schema asks. So a client
// cannot make the server build a structure that the route does not declare.

/** What was sent under one name: its own value, and the values whose names go on with brackets. */
export interface Sent {
  value: unknown
  readonly nested: Array<readonly [brackets: string, value: unknown]>
}

export const sentOf = (value: unknown): Sent => ({ value, nested: [] })

const add = (groups: Map<string, Sent>, name: string, brackets: string, value: unknown): void => {
  if (name === "__proto__") return
  const sent = groups.get(name) ?? sentOf(undefined)
  groups.set(name, sent)
  if (brackets === "") sent.value = value
  else sent.nested.push([brackets, value])
}

/** The fields of a query or form. A name keeps its brackets unless `nests` says otherwise of its start. */
export const topLevel = (
  fields: Readonly<Record<string, unknown>>,
  nests: (start: string, name: string) => boolean
): Map<string, Sent> => {
  const groups = new Map<string, Sent>()
  for (const name in fields) {
    const open = name.indexOf("[")
    const isNested = open > 0 && /^(\[[^[\]]*\])+$/.test(name.slice(open)) && nests(name.slice(0, open), name)
    add(groups, isNested ? name.slice(0, open) : name, isNested ? name.slice(open) : "", fields[name])
  }
  return groups
}

/** The next level. The values of `items[][qty]` go to the items 0, 1 and so on. */
export const nextLevel = ({ nested }: Sent): Map<string, Sent> => {
  const groups = new Map<string, Sent>()
  for (const [brackets, value] of nested) {
    const close = brackets.indexOf("]")
    const rest = brackets.slice(close + 1)
    if (close > 1) add(groups, brackets.slice(1, close), rest, value)
    else [value].flat().forEach((item, index) => add(groups, `${index}`, rest, item))
  }
  return groups
}

const isBlankValue = (value: unknown): boolean =>
  Array.isArray(value)
    ? value.every(isBlankValue)
    : value === undefined || (typeof value === "string" && value.trim() === "")

/** Whether nothing but white space was typed in anywhere beneath a name. */
export const isBlank = ({ value, nested }: Sent): boolean =>
  isBlankValue(value) && nested.every(([, each]) => isBlankValue(each))
