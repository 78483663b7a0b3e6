// An enum is text with a check. Unlike an enum type, that can lose a value, and gain one inside a transaction.
import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import type { ColumnSpec } from "../../define/changes.js"
import { shortenName } from "../../define/names.js"
import type { Step } from "../dialect.js"
import { quote } from "../sql.js"
import { type Constraint, constraintsOf } from "./catalog.js"
import { literal } from "./columns.js"

const prefix = "keelson_enum_"

export const isEnumCheck = ({ name }: Constraint): boolean => name.startsWith(prefix)

/** Does nothing for a column of another type. */
export const addEnumCheck = (engine: Engine, table: string, { name, type }: ColumnSpec): Step =>
  Effect.gen(function* () {
    if (type.kind !== "enum") return
    // A check keeps its name when its column is renamed, so the usual name may be taken.
    const taken = new Set((yield* constraintsOf(engine, table, "check")).map((check) => check.name))
    let free = shortenName(prefix + name)
    for (let attempt = 2; taken.has(free); attempt++) free = shortenName(`${prefix}${name}_${attempt}`)
    const check = `CHECK (${quote(name)} IN (${type.values.map(literal).join(", ")}))`
    yield* engine.execute(`ALTER TABLE ${quote(table)} ADD CONSTRAINT ${quote(free)} ${check}`)
  })
