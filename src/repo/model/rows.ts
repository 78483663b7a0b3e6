import type { BigDecimal, Option } from "effect"
import { LRUCache } from "lru-cache"
import { jsonData, stringify } from "../../base/json.js"
import type { Codec } from "./codec.js"

export type AnyRow = Record<string, unknown>

/**
 * A row with hidden fields keeps them in a private field, behind accessors of its prototype. Nothing that walks an
 * object's own properties can find them there, not even what lists the non-enumerable ones, as Schema's errors do.
 */
class Row {
  readonly #hidden: Array<unknown> = []

  static hiding(names: ReadonlyArray<string>): new () => object {
    const Hiding = class extends Row {}
    Object.defineProperty(Hiding, "name", { value: "Row" })
    names.forEach((name, index) => {
      Object.defineProperty(Hiding.prototype, name, {
        get(this: Row) {
          return this.#hidden[index]
        },
        set(this: Row, value: unknown) {
          this.#hidden[index] = value
        }
      })
    })
    return Hiding
  }

  toJSON(): unknown {
    return jsonData({ ...this })
  }
}

const classes = new LRUCache<string, new () => object>({ max: 1000 })

/** Makes empty rows for some fields: plain objects, unless a field is hidden or needs help to become JSON. */
export const rowMaker = (fields: ReadonlyArray<readonly [name: string, codec: Codec]>): (() => AnyRow) => {
  if (fields.every(([, codec]) => codec.stringifies && !codec.hidden)) return () => ({})
  const hidden = fields.flatMap(([name, codec]) => (codec.hidden ? name : []))
  const Hiding = classes.get(hidden.join()) ?? Row.hiding(hidden)
  classes.set(hidden.join(), Hiding)
  return () => new Hiding() as AnyRow
}

/** What a value is once it has been through JSON. */
export type Plain<A> = A extends bigint | BigDecimal.BigDecimal | Uint8Array
  ? string
  : A extends Option.Option<infer Value>
    ? Plain<Value> | null
    : A extends { toJSON(): infer Json }
      ? Json extends string
        ? string
        : unknown
      : A extends object
        ? { readonly [K in keyof A]: Plain<A[K]> }
        : A

/**
 * A row, or anything that holds rows, as plain JSON data. Hidden fields are left out, though the type still lists them.
 * Times become ISO strings, bigints and decimals strings of digits, and bytes base64.
 */
export const toObject = <A>(value: A): Plain<A> => JSON.parse(stringify(value))

/** The JSON text of `toObject(value)`. */
export const toJson = (value: unknown, options?: { readonly pretty?: boolean | undefined }): string =>
  options?.pretty ? JSON.stringify(toObject(value), undefined, 2) : stringify(value)
