import { String } from "effect"
import { singular, snakeCase, tableName } from "../../repo/internal.js"

const wordsOf = (name: string): ReadonlyArray<string> => snakeCase(name).match(/(?:(?!_)\p{ID_Continue})+/gu) ?? []

const asIdentifier = (name: string, prefix: string): string => (/^\p{ID_Start}/u.test(name) ? name : prefix + name)

/** `first_name`, `FirstName` and `FIRST NAME` all give `firstName`. */
export const fieldName = (column: string): string => {
  const name = asIdentifier(String.uncapitalize(wordsOf(column).map(String.capitalize).join("")), "column")
  // A row must not pass for a promise, or lose a method that every object has.
  return name in Object.prototype || name === "then" ? `${name}Value` : name
}

/** The modules that a model's file imports. */
const imported = ["Model", "Relation", "Schema"]

export const modelName = (table: string): string => {
  const words = wordsOf(table).map((word, i, all) => (i === all.length - 1 && singular(word)) || word)
  const name = asIdentifier(words.map(String.capitalize).join(""), "Table")
  return imported.includes(name) || name.endsWith("Relations") || !/^\p{Lu}/u.test(name) ? `${name}Row` : name
}

/** `BlogPost` gives `blogPosts`. */
export const pluralName = (model: string): string => fieldName(tableName(model))

/** Gives out names that differ in more than case, which some file systems ignore. A repeated name gets a number. */
export const uniqueNames = (taken: Iterable<string> = []): ((wanted: string) => string) => {
  const used = new Set(Array.from(taken, (name) => name.toLowerCase()))
  return (wanted) => {
    let name = wanted
    for (let number = 2; used.has(name.toLowerCase()); number++) name = `${wanted}${number}`
    used.add(name.toLowerCase())
    return name
  }
}
