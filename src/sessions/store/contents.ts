// What sessions and tokens both hold: data of a Schema, and whom it belongs to.
import { Effect, type Option, ParseResult, Schema } from "effect"
import { refuse } from "../../base/checks.js"
import { portable } from "../../base/portableSchema.js"
import { decoderOf, encoderOf } from "../../base/schemaCodec.js"
import { flawOf, parseJson } from "../../base/storedJson.js"

/** Usually a user's id. 7 and "7" are the same owner. */
export type Owner = string | number | bigint

export interface ContentOptions<A, I> {
  /** Its encoded side must be JSON, of at most 64 KB. */
  readonly data: Schema.Schema<A, I>
  /** Whom the data belongs to, or undefined for nobody. */
  readonly owner?: ((data: NoInfer<A>) => Owner | undefined) | undefined
}

export interface Contents<A> {
  /** Data that does not fit is a mistake in the program, and so a defect. */
  readonly encode: (data: A) => Effect.Effect<{ readonly data: string; readonly owner: string | null }>
  /** None for data that no longer fits the Schema. */
  readonly decode: (text: string) => Effect.Effect<Option.Option<A>>
  /** These two throw for a kind that has no `owner`, where ending an owner's rows would silently end nothing. */
  readonly requireOwners: () => void
  readonly ownerKey: (owner: Owner) => string
}

const maxBytes = 65_536

/** `title` begins a sentence, as `Session "admin"` does. */
export const contentsOf = <A, I>(title: string, options: ContentOptions<A, I>): Contents<A> => {
  if (!Schema.isSchema(options.data))
    refuse(`The data of ${title}`, options.data, "a Schema, such as Schema.Struct({…})")
  const schema = portable(options.data)
  const encode = encoderOf(schema)
  const decode = decoderOf(schema)

  // Escaped as in JSON, which leaves no character that a database would refuse.
  const keyOf = (owner: Owner): string =>
    ["string", "number", "bigint"].includes(typeof owner)
      ? JSON.stringify(String(owner)).slice(1, -1)
      : refuse(`An owner of ${title}`, owner, "a string or a number")

  const textOf = (encoded: unknown): string => {
    const flaw = flawOf(encoded)
    if (flaw !== undefined)
      throw new TypeError(`${title} cannot be stored: data${flaw}. Use a Schema that encodes to JSON.`)
    const text = JSON.stringify(encoded)
    if (Buffer.byteLength(text) <= maxBytes) return text
    throw new RangeError(`${title} can hold ${maxBytes} bytes of data. Store the rest elsewhere, and keep its id here.`)
  }

  const requireOwners = (): void => {
    if (options.owner === undefined)
      throw new TypeError(`${title} does not know its owners. Make it with the option owner: (data) => an id.`)
  }

  return {
    encode: (data) =>
      Effect.map(Effect.orDieWith(encode(data), ParseResult.parseError), (encoded) => {
        const owner = options.owner?.(data)
        return { data: textOf(encoded), owner: owner === undefined ? null : keyOf(owner) }
      }),
    decode: (text) => Effect.option(decode(parseJson(text))),
    requireOwners,
    ownerKey: (owner) => {
      requireOwners()
      return keyOf(owner)
    }
  }
}
