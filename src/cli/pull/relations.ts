import { Array, String } from "effect"
import type { Field, Note, PulledModel } from "./models.js"
import { fieldName, pluralName, uniqueNames } from "./names.js"
import { type Polymorphic, polymorphicsOf, type Reference, referencesOf } from "./references.js"
import {
  columnsEntry,
  type Entries,
  fieldEntry,
  importsFor,
  inlineObject,
  keyOf,
  literal,
  objectOf,
  stampsOf
} from "./source.js"

export interface PulledRelation {
  readonly owner: PulledModel
  readonly name: string
  readonly related: ReadonlyArray<PulledModel>
  readonly source: string
}

const relation = (
  kind: string,
  owner: PulledModel,
  name: string,
  related: PulledModel,
  options: Entries,
  morphName?: string
): PulledRelation => {
  const parts = [owner.name, related.name, morphName && literal(morphName), objectOf(options, "  ")]
  return { owner, name, related: [related], source: `Relation.${kind}(${parts.filter(Boolean).join(", ")})` }
}

const sameFields = (a: ReadonlyArray<Field>, b: ReadonlyArray<Field>): boolean =>
  a.length === b.length && a.every((field, i) => field === b[i])

const isUnique = ({ table }: PulledModel, fields: ReadonlyArray<Field>): boolean =>
  [
    table.primaryKey,
    ...table.indexes.filter(({ role, partial }) => role !== "index" && !partial).map(({ columns }) => columns)
  ].some((columns) => columns.length === fields.length && fields.every(({ column }) => columns.includes(column.name)))

/** `authorId` gives `author`. A field that is named in another way gives the parent's name. */
const roleOf = ({ fields: [field, other], parent }: Reference): string =>
  field !== undefined && other === undefined && /.Id$/.test(field.name)
    ? field.name.slice(0, -2)
    : fieldName(parent.name)

/** Names the parent's fields as `option`, unless they are its primary key. */
const parentKey = (option: string, { parent, parentFields }: Reference): string | false =>
  !sameFields(parentFields, parent.key) && `${option}: ${keyOf(parentFields)}`

const bothWays = (reference: Reference, all: ReadonlyArray<Reference>): ReadonlyArray<PulledRelation> => {
  const { child, fields, parent } = reference
  const foreignKey = `foreignKey: ${keyOf(fields)}`
  const isOne = isUnique(child, fields)
  const hasTwin = all.some((other) => other !== reference && other.child === child && other.parent === parent)
  const by = hasTwin ? `By${String.capitalize(fields.map(({ name }) => name.replace(/(?<=.)Id$/, "")).join("_"))}` : ""
  const inverse = (isOne ? fieldName(child.name) : pluralName(child.name)) + by
  return [
    relation("belongsTo", child, roleOf(reference), parent, [foreignKey, parentKey("relatedKey", reference)]),
    relation(isOne ? "hasOne" : "hasMany", parent, inverse, child, [foreignKey, parentKey("localKey", reference)])
  ]
}

/** A pivot has two references, and either nothing else of its own or a unique index on the pair. */
const throughPivot = (pivot: PulledModel, all: ReadonlyArray<Reference>): ReadonlyArray<PulledRelation> => {
  const sides = all.filter(({ child }) => child === pivot)
  const pair = [...new Set(sides.flatMap(({ fields }) => fields))]
  if (sides.length !== 2 || pair.length !== 2 || sides.some(({ fields }) => fields.length > 1)) return []
  if (pivot.table.kind !== "table") return []
  const { timestamps, deletedAt } = stampsOf(pivot.fields)
  const others = pivot.fields.filter((field) => !pair.includes(field) && field.column.generated === null)
  if (!isUnique(pivot, pair) && others.some((field) => !timestamps.includes(field) && field !== deletedAt)) return []
  return Array.zipWith(sides, sides.toReversed(), (own, far) =>
    relation(
      "belongsToMany",
      own.parent,
      pluralName(own.parent === far.parent ? roleOf(far) : far.parent.name),
      far.parent,
      [
        `table: ${literal(pivot.table.name)}`,
        `foreignPivotKey: ${literal(own.fields[0]?.column.name ?? "")}`,
        `relatedPivotKey: ${literal(far.fields[0]?.column.name ?? "")}`,
        parentKey("localKey", own),
        parentKey("relatedKey", far),
        others.length > 0 && `pivot: ${objectOf(others.map(fieldEntry), "    ")}`,
        columnsEntry(others, "    "),
        timestamps.length > 0 && "timestamps: true",
        deletedAt !== undefined && "softDeletes: true"
      ]
    )
  )
}

const byType = ({ child, name, parents }: Polymorphic): ReadonlyArray<PulledRelation> => {
  const targets = inlineObject([...parents].map(([type, parent]) => `${literal(type)}: ${parent.name}`))
  const source = `Relation.morphTo(${child.name}, ${literal(name)}, ${targets})`
  return [
    { owner: child, name, related: [...parents.values()], source },
    ...[...parents].map(([type, parent]) =>
      relation("morphMany", parent, pluralName(child.name), child, [`type: ${literal(type)}`], name)
    )
  ]
}

export const relationsOf = (models: ReadonlyArray<PulledModel>, note: Note): ReadonlyArray<PulledRelation> => {
  const references = referencesOf(models, note)
  return [
    ...references.flatMap((reference) => bothWays(reference, references)),
    ...models.flatMap((model) => throughPivot(model, references)),
    ...polymorphicsOf(models, note).flatMap(byType)
  ]
}

/** The relations of one model. They have a file of their own, so that no two models import each other. */
export const relationsFile = (owner: PulledModel, relations: ReadonlyArray<PulledRelation>): string => {
  // A loaded relation becomes a property of the row, beside its fields.
  const unique = uniqueNames(owner.fields.map(({ name }) => name))
  const entries = relations.map(({ name, source }) => `  ${unique(fieldName(name))}: ${source}`)
  const code = `export const ${owner.name}Relations = {\n${entries.join(",\n")}\n}\n`
  const models = new Set([owner, ...relations.flatMap(({ related }) => related)].map(({ name }) => name).sort())
  return `${importsFor(code)}${[...models].map((name) => `import { ${name} } from "./${name}.js"\n`).join("")}\n${code}`
}
