import * as Statement from "@effect/sql/Statement"
import type { Dialect } from "../driver.js"

const longList = 1000
const endsWithIn = /\b(not\s+)?in\s*$/i

/** Binds a long `IN ${sql.in(values)}` as one parameter, which keeps it clear of the limit on parameters. */
export const withLongLists = (compiler: Statement.Compiler, dialect: Dialect): Statement.Compiler => {
  const isLong = (segment: Statement.Segment): segment is Statement.ArrayHelper =>
    segment._tag === "ArrayHelper" && segment.value.length > longList
  const rewrite = (segments: ReadonlyArray<Statement.Segment>): ReadonlyArray<Statement.Segment> => {
    const result: Array<Statement.Segment> = []
    for (const segment of segments) {
      const before = result.at(-1)
      const match = isLong(segment) && before?._tag === "Literal" ? endsWithIn.exec(before.value) : null
      if (match === null || !isLong(segment)) {
        result.push(segment)
        continue
      }
      const [open, close = ""] = dialect.inList("\0", match[1] !== undefined).split("\0")
      result.splice(
        -1,
        1,
        { ...before, _tag: "Literal", value: match.input.slice(0, match.index) + open },
        { _tag: "Parameter", value: dialect.list(segment.value) },
        { _tag: "Literal", value: close }
      )
    }
    return result
  }
  const wrapped: Statement.Compiler = {
    dialect: compiler.dialect,
    compile: (statement, withoutTransform) =>
      compiler.compile(
        statement.segments.some(isLong)
          ? Object.assign(Statement.unsafeFragment(""), { segments: rewrite(statement.segments) })
          : statement,
        withoutTransform
      ),
    get withoutTransform() {
      return wrapped
    }
  }
  return wrapped
}
