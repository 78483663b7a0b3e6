// The fields that make:model takes, such as `title:string:80:nullable`. Each gives a Schema and a column that agree.
import { Either, String } from "effect"
import { nearest } from "../../base/spelling.js"
import { snakeCase, tableName } from "../../repo/internal.js"

export interface Field {
  readonly name: string
  /** The source of its Schema. */
  readonly schema: string
  /** The source of its column's definition. */
  readonly column: string
}

interface Typed {
  readonly schema: string
  /** What follows the name in the call that makes the column. */
  readonly size?: string
}

/** Takes what was written after the type, and gives nothing if that is not what `allowed` describes. */
interface Type {
  readonly make: (detail: string | undefined) => Typed | undefined
  readonly allowed?: string
}

const plain = (schema: string): Type => ({ make: (detail) => (detail === undefined ? { schema } : undefined) })

const types: Readonly<Record<string, Type>> = {
  string: {
    allowed: "a length, as in title:string:80",
    make: (length = "255") =>
      /^[1-9]\d{0,6}$/.test(length)
        ? { schema: `Schema.String.pipe(Schema.maxLength(${length}))`, size: length === "255" ? "" : `, ${length}` }
        : undefined
  },
  text: plain("Schema.String"),
  integer: plain("Schema.Int.pipe(Schema.between(-2_147_483_648, 2_147_483_647))"),
  bigInteger: plain("Schema.Int"),
  decimal: {
    allowed: "a precision and a scale, as in price:decimal:10,2",
    make: (size = "8,2") => {
      const [, precision, scale] = (/^([1-9]\d{0,2}),(\d+)$/.exec(size) ?? []).map(Number)
      return Number(scale) <= Number(precision)
        ? { schema: `Model.decimal(${precision}, ${scale})`, size: `, ${precision}, ${scale}` }
        : undefined
    }
  },
  float: plain("Schema.Number"),
  boolean: plain("Schema.Boolean"),
  date: plain("Model.Day"),
  datetime: plain("Schema.Date"),
  json: plain("Schema.Record({ key: Schema.String, value: Schema.Unknown })"),
  uuid: plain("Schema.UUID"),
  binary: plain("Schema.Uint8ArrayFromSelf"),
  enum: {
    allowed: "its different values, as in status:enum:draft,live",
    make: (list = "") => {
      const values = list.split(",")
      const source = values.map((value) => JSON.stringify(value)).join(", ")
      return values.includes("") || new Set(values).size < values.length
        ? undefined
        : { schema: `Schema.Literal(${source})`, size: `, [${source}]` }
    }
  }
}

const modifiers = ["nullable", "unique", "index"]
const automatic = ["id", "createdAt", "updatedAt"]

const camelCase = (name: string): string =>
  String.uncapitalize(snakeCase(name).split(/[_-]+/).map(String.capitalize).join(""))

const suggestion = (word: string, known: ReadonlyArray<string>): string => {
  const meant = nearest(word, known)
  return meant === undefined ? "" : ` Did you mean ${meant}?`
}

/** The source of a field's column without its modifiers, and its name and Schema. */
const typedField = (given: string, type: string, detail: string | undefined): Either.Either<Field, string> => {
  if (type === "references") {
    const role = camelCase(given).replace(/(?<=.)Id$/, "")
    if (detail !== undefined && !/^[A-Z]\w*$/.test(detail)) {
      return Either.left(`After references write a model, as in author:references:User, or ${modifiers.join(", ")}.`)
    }
    const column = `t.bigInteger("${snakeCase(role)}_id").references("${tableName(detail ?? role)}")`
    return Either.right({ name: `${role}Id`, schema: "Schema.Int", column })
  }
  const known = [...Object.keys(types), "references"]
  const { make, allowed } = (known.includes(type) && types[type]) || {}
  if (make === undefined) return Either.left(`Use one of the types ${known.join(", ")}.${suggestion(type, known)}`)
  const typed = make(detail)
  if (typed === undefined) {
    const choices = `${allowed === undefined ? "" : `${allowed}, and any of `}${modifiers.join(", ")}`
    return Either.left(`After ${type} write ${choices}.${suggestion(detail ?? "", modifiers)}`)
  }
  const name = camelCase(given)
  return Either.right({ name, schema: typed.schema, column: `t.${type}("${snakeCase(name)}"${typed.size ?? ""})` })
}

const parseField = (text: string): Either.Either<Field, string> =>
  Either.gen(function* () {
    const [name = "", type = "string", ...rest] = text.split(":")
    if (text.startsWith("-")) return yield* Either.left("The only flag is --migration.")
    const [detail, stray] = rest.filter((word) => !modifiers.includes(word))
    if (!/^[a-z][\w-]*$/i.test(name) || snakeCase(name).length > 60) {
      return yield* Either.left("Start its name with a letter, and use at most 60 letters or digits.")
    }
    if (stray !== undefined)
      return yield* Either.left(`The modifiers are ${modifiers.join(", ")}.${suggestion(stray, modifiers)}`)
    const field = yield* typedField(name, type, detail)
    if (automatic.includes(field.name)) return yield* Either.left(`Every model has ${field.name} already.`)
    if (field.name in Object.prototype) return yield* Either.left(`Every object has ${field.name} already.`)
    const isNullable = rest.includes("nullable")
    const index = rest.includes("unique")
      ? ".unique()"
      : rest.includes("index") || type === "references"
        ? ".index()"
        : ""
    return {
      name: field.name,
      schema: isNullable ? `Schema.NullOr(${field.schema})` : field.schema,
      column: `${field.column}${isNullable ? ".nullable()" : ""}${index}`
    }
  }).pipe(Either.mapLeft((advice) => `Cannot use the field ${JSON.stringify(text)}. ${advice}`))

/** Gives the fields, or what is wrong with one. With none, there is a `name` to start from. */
export const parseFields = (texts: ReadonlyArray<string>): Either.Either<ReadonlyArray<Field>, string> =>
  Either.flatMap(Either.all((texts.length === 0 ? ["name"] : texts).map(parseField)), (fields) => {
    const columns = fields.map(({ name }) => snakeCase(name))
    const repeated = fields.find((field, i) => columns.indexOf(snakeCase(field.name)) < i)
    return repeated === undefined ? Either.right(fields) : Either.left(`The field ${repeated.name} is given twice.`)
  })
