import { Effect } from "effect"
import { checkInteger } from "../base/checks.js"
import { createRows, Recipe } from "./factory/recipe.js"
import type { Key, Of } from "./Model.js"
import type { Definition, Link, Source } from "./Query.js"
import type { Operation } from "./Repo.js"

declare const KeyId: unique symbol

/** A factory in the place of a value: it creates a row, whose primary key becomes the value. */
interface KeyOfNewRow<K> {
  readonly [KeyId]: K
}

type Value<A> = A | KeyOfNewRow<A>

/** Any of a model's fields, whether fillable or not. */
export type Overrides<D extends Definition> = { readonly [K in keyof D["row"]]?: Value<D["row"][K]> | undefined }

/** The fields that a new row needs, and any others. */
export type Values<D extends Definition> = Overrides<D> & {
  readonly [K in Exclude<keyof D["row"], D["optional"]>]: Value<D["row"][K]>
}

/** Values, or a function from a row's number in the factory's sequence. */
type Given<D extends Definition> = Overrides<D> | ((n: number) => Overrides<D>)

/** Makes rows of a model for tests and seeds. Each call is one transaction. */
export interface Factory<D extends Definition> extends KeyOfNewRow<Key<D>> {
  readonly create: (overrides?: Given<D>) => Operation<D["row"]>
  readonly createMany: (count: number, overrides?: Given<D>) => Operation<ReadonlyArray<D["row"]>>
  /** A factory with other values, which shares this one's sequence. */
  readonly with: (overrides: Given<D>) => Factory<D>
  /** A factory that also gives each row `count` related rows, by default one. They take the relation's equality filters. */
  readonly has: <To extends Definition>(
    relation: Source<{ readonly name: NoInfer<To["name"]> }, unknown, unknown, Link<D["name"]>>,
    factory: Factory<To>,
    count?: number
  ) => Factory<D>
}

// The types of a factory exist only for the compiler.
const factoryOf = (recipe: Recipe): never => {
  const changed = (overrides: unknown): Recipe => recipe.with(overrides)
  return {
    recipe,
    create: (overrides?: unknown) => Effect.map(createRows(changed(overrides), 1), ([row]) => row),
    createMany: (count: number, overrides?: unknown) =>
      createRows(changed(overrides), checkInteger("A factory's count", count, 0)),
    with: (overrides: unknown) => factoryOf(changed(overrides)),
    has: (relation: unknown, factory: unknown, count = 1) =>
      factoryOf(recipe.has(relation, factory, checkInteger("A factory's count", count, 0)))
  } as never
}

/** `values` is given each row's number, which starts at 1 for each `Repo`, and so for each test that builds its own. */
export const make = <D extends Definition, const V extends NoInfer<Values<D>>>(
  model: Of<D>,
  values: (n: number) => V
): Factory<D> => factoryOf(Recipe.of(model, values))
