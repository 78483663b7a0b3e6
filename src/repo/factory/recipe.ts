// What runs behind a factory. It writes through the Repo's operations, so that a wrapper of them sees its rows.
import { Effect, Predicate } from "effect"
import type { RepoError } from "../errors.js"
import type { AnyRow } from "../model/rows.js"
import type { Table } from "../model/table.js"
import { planIn } from "../query/builder.js"
import type { Link, Plan } from "../query/plan.js"
import { requirementsOf } from "../query/requirements.js"
import { Repo } from "../service.js"

type Creation<A> = Effect.Effect<A, RepoError>

interface Related {
  readonly relation: unknown
  readonly link: Link
  readonly recipe: Recipe
  readonly count: number
}

const recipeIn = (value: unknown): Recipe | undefined =>
  Predicate.hasProperty(value, "recipe") && value.recipe instanceof Recipe ? value.recipe : undefined

const requiredValues = (plan: Plan): AnyRow =>
  Object.fromEntries(
    requirementsOf(plan).flatMap(({ of, field, value, isList }) =>
      of === "root" && !isList ? [[field, value.value]] : []
    )
  )

export class Recipe {
  private constructor(
    readonly model: unknown,
    readonly table: Table,
    /** The last number that was used with each Repo. */
    readonly sequences: WeakMap<Repo, number>,
    /** Values, or functions that give them. The later ones win. */
    readonly layers: ReadonlyArray<unknown>,
    readonly related: ReadonlyArray<Related>
  ) {}

  static of(model: unknown, values: unknown): Recipe {
    const { table } = planIn(model)
    if (!Predicate.hasProperty(model, "unguarded"))
      throw new Error(`A factory takes a model, and not a query of ${table.model}.`)
    return new Recipe(model.unguarded, table, new WeakMap(), [values], [])
  }

  with(overrides: unknown): Recipe {
    return new Recipe(this.model, this.table, this.sequences, [...this.layers, overrides], this.related)
  }

  has(relation: unknown, factory: unknown, count: number): Recipe {
    const [plan, recipe] = [planIn(relation), recipeIn(factory)]
    const { link, table } = plan
    if (link?.owner.model !== this.table.model || recipe?.table.model !== table.model) {
      throw new Error(`has() takes a relation of ${this.table.model}, and a factory of the model that it leads to.`)
    }
    if (link.via?.role === "through") {
      throw new Error(
        `A factory cannot follow a relation through ${link.via.table.model}. Give the factory of that model a has() of its own.`
      )
    }
    if (link.ownerRefers && count !== 1) throw new Error(`A ${this.table.model} belongs to exactly one ${table.model}.`)
    const related = { relation, link, recipe: recipe.with(requiredValues(plan)), count }
    return new Recipe(this.model, this.table, this.sequences, this.layers, [...this.related, related])
  }
}

const valuesFor = ({ table, layers }: Recipe, n: number): AnyRow => {
  const values: AnyRow = {}
  for (const layer of layers) {
    for (const [field, value] of Object.entries((typeof layer === "function" ? layer(n) : layer) ?? {})) {
      if (!table.columns.has(field))
        throw new Error(`A factory of ${table.model} was given "${field}", which is not one of its fields.`)
      if (value !== undefined) values[field] = value
    }
  }
  return values
}

const paired = (fields: ReadonlyArray<string>, row: AnyRow | undefined, itsFields: ReadonlyArray<string>): AnyRow =>
  Object.fromEntries(fields.map((field, at) => [field, row?.[itsFields[at] ?? ""]]))

/** Creates the rows that a new row refers to, and gives its values. */
const inputFor = (repo: Repo, recipe: Recipe, n: number): Creation<AnyRow> =>
  Effect.gen(function* () {
    const values = valuesFor(recipe, n)
    for (const { link, recipe: parent } of recipe.related.filter(({ link }) => link.ownerRefers)) {
      const [row] = yield* create(repo, parent, 1)
      Object.assign(values, paired(link.ownerKeys, row, link.relatedKeys))
    }
    for (const [field, value] of Object.entries(values)) {
      const parent = recipeIn(value)
      if (parent === undefined) continue
      const [key, other] = parent.table.keys
      if (key === undefined || other !== undefined) {
        throw new Error(
          `${recipe.table.model}.${field} cannot hold the key of ${parent.table.model}, which is not one field. Use has().`
        )
      }
      values[field] = (yield* create(repo, parent, 1))[0]?.[key.field]
    }
    return values
  })

// The casts are those of a recipe's model and relations, whose types it has left behind.
const createRelated = (repo: Repo, row: AnyRow, { relation, link, recipe, count }: Related): Creation<unknown> =>
  link.via === undefined
    ? create(repo, recipe.with(paired(link.relatedKeys, row, link.ownerKeys)), count)
    : Effect.flatMap(create(repo, recipe, count), (rows) => repo.attach(relation as never, row as never, rows as never))

const create = (repo: Repo, recipe: Recipe, count: number): Creation<ReadonlyArray<AnyRow>> =>
  Effect.gen(function* () {
    const last = recipe.sequences.get(repo) ?? 0
    recipe.sequences.set(repo, last + count)
    const inputs = yield* Effect.forEach(Array.from({ length: count }), (_, at) =>
      inputFor(repo, recipe, last + at + 1)
    )
    const rows = (yield* repo.createMany(recipe.model as never, inputs as never)) as ReadonlyArray<AnyRow>
    for (const related of recipe.related.filter(({ link }) => !link.ownerRefers)) {
      for (const row of rows) yield* createRelated(repo, row, related)
    }
    return rows
  })

export const createRows = (recipe: Recipe, count: number): Effect.Effect<ReadonlyArray<AnyRow>, RepoError, Repo> =>
  Effect.flatMap(Repo, (repo) => repo.transaction(create(repo, recipe, count)))
