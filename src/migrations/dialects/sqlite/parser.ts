/** SQLite keeps a table's checks, collations and generated columns only as the text of its CREATE TABLE. */
export interface TableDefinition {
  readonly columns: ReadonlyArray<ColumnDefinition>
  readonly constraints: ReadonlyArray<Clause>
  /** What follows the closing parenthesis, such as WITHOUT ROWID. */
  readonly options: string
}

export interface ColumnDefinition {
  readonly name: string
  /** The name and the type, as written. */
  readonly head: string
  readonly clauses: ReadonlyArray<Clause>
}

/** One constraint of a column or a table. */
export interface Clause {
  /** Its first keyword after any name: PRIMARY, NOT, CHECK, FOREIGN and so on. */
  readonly keyword: string
  readonly text: string
  /** The names in its first parentheses, in lower case. */
  readonly names: ReadonlyArray<string>
}

/** A token, or a whole parenthesised group, with the space and comments before it. */
interface Node {
  readonly text: string
  readonly token: string
  readonly children: ReadonlyArray<Node>
}

const tokenPattern =
  /(?:\s|--[^\n]*(?:\n|$)|\/\*.*?(?:\*\/|$))*('(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\w$\u0080-\uffff]+|.|$)/gs

const read = (tokens: Iterator<RegExpMatchArray>): { nodes: Array<Node>; end: string } => {
  const nodes: Array<Node> = []
  for (let next = tokens.next(); !next.done; next = tokens.next()) {
    const [text, token = ""] = next.value
    if (token === ")" || token === "") return { nodes, end: text }
    const group = token === "(" ? read(tokens) : { nodes: [], end: "" }
    nodes.push({ text: text + textOf(group.nodes) + group.end, token, children: group.nodes })
  }
  return { nodes, end: "" }
}

const nodesOf = (sql: string): ReadonlyArray<Node> => read(sql.matchAll(tokenPattern)).nodes
const textOf = (nodes: ReadonlyArray<Node>): string => nodes.map((node) => node.text).join("")
const wordOf = (node: Node | undefined): string => node?.token.toUpperCase() ?? ""

/** SQLite compares names without regard to the case of ASCII letters. */
export const foldCase = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase())

const unquote = (token: string): string => {
  const [mark = ""] = token
  if (mark === "[") return token.slice(1, -1)
  return /["'`]/.test(mark) ? token.slice(1, -1).replaceAll(mark + mark, mark) : token
}

/** Leaves out strings, punctuation and the names of functions. */
const namesIn = (nodes: ReadonlyArray<Node>): Array<string> =>
  nodes.flatMap(({ token, children }, i) => {
    if (token === "(") return namesIn(children)
    const isCall = nodes[i + 1]?.token === "(" && /^\w/.test(token)
    return /^["`[a-z_\u0080-\uffff]/i.test(token) && !isCall ? [foldCase(unquote(token))] : []
  })

const splitBefore = (nodes: ReadonlyArray<Node>, starts: (index: number) => boolean): Array<Array<Node>> => {
  const parts: Array<Array<Node>> = []
  nodes.forEach((node, i) => (i === 0 || starts(i) ? parts.push([node]) : parts.at(-1)?.push(node)))
  return parts
}

const tableKeywords = /^(CONSTRAINT|PRIMARY|UNIQUE|CHECK|FOREIGN)$/
const columnKeywords = /^(CONSTRAINT|PRIMARY|UNIQUE|CHECK|NOT|NULL|DEFAULT|COLLATE|REFERENCES|GENERATED|AS)$/

/** The words before a keyword that make it the middle of a clause, as in NOT NULL and ON DELETE SET DEFAULT. */
const midClause = /(^CONSTRAINT .*| (CONSTRAINT|NOT|SET|ALWAYS)|(?<!^SET) DEFAULT)$/s

const splitClauses = (nodes: ReadonlyArray<Node>, keywords: RegExp): Array<Array<Node>> =>
  splitBefore(
    nodes,
    (i) =>
      keywords.test(wordOf(nodes[i])) &&
      !midClause.test(`${wordOf(nodes[i - 2])} ${wordOf(nodes[i - 1])}`) &&
      wordOf(nodes[i + 1]) !== "DEFERRABLE"
  )

const toClause = (nodes: ReadonlyArray<Node>): Clause => ({
  keyword: wordOf(nodes[wordOf(nodes[0]) === "CONSTRAINT" ? 2 : 0]),
  text: textOf(nodes).trim(),
  names: namesIn(nodes.find((node) => node.token === "(")?.children ?? [])
})

const toColumn = (nodes: ReadonlyArray<Node>): ColumnDefinition => {
  const [head = [], ...clauses] = splitClauses(nodes, columnKeywords)
  return { name: unquote(head[0]?.token ?? ""), head: textOf(head).trim(), clauses: clauses.map(toClause) }
}

export const parseColumn = (sql: string): ColumnDefinition => toColumn(nodesOf(sql))

export const parseClause = (sql: string): Clause => toClause(nodesOf(sql))

/** The values that a clause allows, if it is exactly `CHECK (column IN ('a', 'b'))`. */
export const listedValues = ({ keyword, text }: Clause, column: string): ReadonlyArray<string> | undefined => {
  const [name, operator, list, ...rest] = nodesOf(text).find(({ token }) => token === "(")?.children ?? []
  const values = list?.children.map(({ token }) => token).filter((token) => token !== ",") ?? []
  const isList = keyword === "CHECK" && wordOf(operator) === "IN" && rest.length === 0 && values.length > 0
  return isList &&
    foldCase(unquote(name?.token ?? "")) === foldCase(column) &&
    values.every((token) => token.startsWith("'"))
    ? values.map(unquote)
    : undefined
}

export const parseTable = (sql: string): TableDefinition => {
  const nodes = nodesOf(sql)
  const at = nodes.findIndex((node) => node.token === "(")
  const body = nodes[at]?.children ?? []
  const items = splitBefore(body, (i) => body[i]?.token === ",").map((item) =>
    item.filter(({ token }) => token !== ",")
  )
  const isConstraint = (item: ReadonlyArray<Node>): boolean => tableKeywords.test(wordOf(item[0]))
  return {
    columns: items.filter((item) => !isConstraint(item)).map(toColumn),
    constraints: items.filter(isConstraint).flatMap((item) => splitClauses(item, tableKeywords).map(toClause)),
    options: textOf(nodes.slice(at + 1))
  }
}

/** What follows the name in a CREATE TABLE. */
export const printTable = ({ columns, constraints, options }: TableDefinition): string => {
  const items = [
    ...columns.map(({ head, clauses }) => [head, ...clauses.map(({ text }) => text)].join(" ")),
    ...constraints.map(({ text }) => text)
  ]
  return `(\n  ${items.join(",\n  ")}\n)${options}`
}

/** Splits a CREATE INDEX at its ON, and finds the names in its columns and its condition. */
export const parseIndex = (sql: string): { readonly on: string; readonly names: ReadonlyArray<string> } => {
  const nodes = nodesOf(sql)
  const at = nodes.findIndex((node) => wordOf(node) === "ON")
  return { on: textOf(nodes.slice(at)), names: namesIn(nodes.slice(at + 2)) }
}
