import { Effect } from "effect"
import { Database } from "keelson"

/** The real database, with a record of the statements that the parts send to it. */
export const makeEngineSpy = Effect.map(Database.Database, (database) => {
  const statements: Array<string> = []
  const recording =
    (send: (text: string, params?: any) => Effect.Effect<any, any>) => (text: string, params?: unknown) =>
      Effect.suspend(() => {
        statements.push(text)
        return send(text, params)
      })
  const { engine } = database
  const { rows, values, execute, enqueue } = engine
  const spies = {
    rows: recording(rows),
    values: recording(values),
    execute: recording(execute),
    enqueue: recording(enqueue)
  }
  return { statements, spied: { ...database, engine: { ...engine, ...spies } } }
})
