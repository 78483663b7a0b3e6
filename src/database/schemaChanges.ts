import { Effect } from "effect"
import { isDone, isFailed } from "../base/effectInternals.js"
import type { Driver, Link, Run } from "./driver.js"

const definition = /(?:^|;|\*\/|\n)\s*(?:create|alter|drop)\s(?!.{0,30}keelson_cursor_)/i

/** Gives a driver that counts the statements which may change a table's definition, and the ends of their transactions. */
export const countSchemaChanges = (
  plain: Driver
): { readonly driver: Driver; readonly schemaChanges: () => number } => {
  let count = 0
  const counting =
    (run: Run, onChange: () => void): Run =>
    (mode, text, params) => {
      const result = run(mode, text, params)
      // Such a statement has no parameters, which spares the others the search.
      if (params.length > 0 || !definition.test(text)) return result
      onChange()
      return isDone(result) || isFailed(result) ? result : Effect.ensuring(result, Effect.sync(onChange))
    }
  const watch = (link: Link): Link => {
    let hasChanged = false
    return {
      ...link,
      run: counting(link.run, () => {
        hasChanged = true
        count++
      }),
      release: () => {
        if (hasChanged) count++
        link.release()
      }
    }
  }
  const driver: Driver = {
    ...plain,
    run: counting(plain.run, () => count++),
    lend: (restore, urgent, use) => plain.lend(restore, urgent, (link) => use(watch(link)))
  }
  return { driver, schemaChanges: () => count }
}
