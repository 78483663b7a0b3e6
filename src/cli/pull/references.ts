// Which rows refer to which: by foreign keys, and by the names that frameworks give such columns.
import { type Field, fieldsAt, findByName, isComparable, type Note, type PulledModel } from "./models.js"
import { modelName } from "./names.js"

export interface Reference {
  readonly child: PulledModel
  readonly fields: ReadonlyArray<Field>
  readonly parent: PulledModel
  readonly parentFields: ReadonlyArray<Field>
}

/** A pair of columns such as `commentable_type` and `commentable_id`. */
export interface Polymorphic {
  readonly child: PulledModel
  readonly name: string
  /** By the type that the rows hold. */
  readonly parents: ReadonlyMap<string, PulledModel>
}

const canJoin = (fields: ReadonlyArray<Field>, others: ReadonlyArray<Field>): boolean =>
  fields.length === others.length && fields.every((field, i) => isComparable(field) && field.kind === others[i]?.kind)

const declared = (models: ReadonlyArray<PulledModel>, child: PulledModel, note: Note): ReadonlyArray<Reference> =>
  child.table.foreignKeys.flatMap((key) => {
    const subject = `${child.table.name}.${key.columns.join(", ")}`
    const parent = findByName(models, ({ table }) => table.name, key.parent)
    if (parent === undefined) {
      note(subject, `has no relation, because ${key.parent} is not among the models`)
      return []
    }
    const fields = fieldsAt(child, key.columns)
    const parentFields = fieldsAt(parent, key.parentColumns.length > 0 ? key.parentColumns : parent.table.primaryKey)
    if (fields.length === key.columns.length && canJoin(fields, parentFields))
      return { child, fields, parent, parentFields }
    note(subject, `has no relation, because its values cannot be compared with those of ${key.parent}`)
    return []
  })

/** The fields that are named as `userId` is and have no foreign key, each with its name without `Id`. */
const looseIds = (model: PulledModel): ReadonlyArray<{ field: Field; stem: string; type: Field | undefined }> =>
  model.fields
    .filter(
      ({ name, column }) =>
        /.Id$/.test(name) && !model.table.foreignKeys.some(({ columns }) => columns.includes(column.name))
    )
    .map((field) => {
      const stem = field.name.slice(0, -2)
      return { field, stem, type: model.fields.find(({ name, kind }) => name === `${stem}Type` && kind === "text") }
    })

const modelFor = (models: ReadonlyArray<PulledModel>, name: string, field: Field): PulledModel | undefined =>
  models.find((model) => model.name === modelName(name) && canJoin([field], model.key))

export const referencesOf = (models: ReadonlyArray<PulledModel>, note: Note): ReadonlyArray<Reference> =>
  models.flatMap((child) => [
    ...declared(models, child, note),
    ...looseIds(child).flatMap(({ field, stem, type }) => {
      const parent = type === undefined ? modelFor(models, stem, field) : undefined
      return parent === undefined || parent === child
        ? []
        : { child, fields: [field], parent, parentFields: parent.key }
    })
  ])

/** A type is a class's name, as in `Post`, `App\Models\Post` and `Blog::Post`, or a table's. */
export const polymorphicsOf = (models: ReadonlyArray<PulledModel>, note: Note): ReadonlyArray<Polymorphic> =>
  models.flatMap((child) =>
    looseIds(child).flatMap(({ field, stem, type }) => {
      if (type === undefined) return []
      const subject = `${child.table.name}.${type.column.name}`
      const parents = new Map<string, PulledModel>()
      for (const name of type.column.typeNames ?? []) {
        const parent = modelFor(models, name, field) ?? modelFor(models, name.replace(/.*[\\:.]/, ""), field)
        if (parent !== undefined) parents.set(name, parent)
        else note(subject, `has no relation for the type ${name.slice(0, 100)}, because no model matches it`)
      }
      if (!type.column.hasValues) note(subject, "has no relation, because no row shows which types it holds")
      return parents.size === 0 ? [] : { child, name: stem, parents }
    })
  )
