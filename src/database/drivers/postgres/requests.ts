import { SqlError } from "@effect/sql/SqlError"
import { Effect, Exit } from "effect"
import type { Params, Results, Run } from "../../driver.js"
import type { DatabaseError } from "../../errors.js"
import type { Gate } from "../../gate.js"
import { linger } from "../../linger.js"
import { type Statement, toStatement } from "./batch.js"
import type { Connection, Request } from "./connection.js"
import { lostConnection } from "./errors.js"
import type { Pool } from "./pool.js"

/** Goes on with a statement that is ready to send. One that cannot be sent is the program's mistake, and no outage. */
export const withStatement = <A>(
  text: string,
  params: Params,
  use: (statement: Statement) => Effect.Effect<A, DatabaseError>
): Effect.Effect<A, DatabaseError> => {
  let statement: Statement
  try {
    statement = toStatement(text, params)
  } catch (cause) {
    return Effect.fail(new SqlError({ cause, message: `The statement cannot be sent: ${(cause as Error).message}` }))
  }
  return use(statement)
}

/** Cancels the request of a fiber that has been interrupted, and waits a moment for it to end. */
export const abandon = (connection: Connection, request: Request): Effect.Effect<void> =>
  linger((onEnd) => {
    if (!connection.has(request)) return onEnd()
    const { done } = request
    request.done = (exit) => {
      done(exit)
      onEnd()
    }
    connection.cancel(request)
  })

/** For a caller that has passed the gate. When no connection can be made, it leaves again. */
export const takeConnection = (pool: Pool, gate: Gate): Connection | SqlError => {
  try {
    return pool.take()
  } catch (cause) {
    queueMicrotask(() => gate.leave())
    return lostConnection(cause)
  }
}

const leftOpen = (): SqlError =>
  new SqlError({
    message:
      "A statement began a transaction on a pooled connection, and it was rolled back. Use Repo.transaction or sql.withTransaction."
  })

/** Runs statements that commit by themselves. The wait, the round trip and the release are one step of the fiber. */
export const runAlone =
  (pool: Pool, pickGate: () => Gate): Run =>
  <M extends keyof Results>(mode: M, text: string, params: Params) =>
    withStatement(text, params, (statement) =>
      Effect.async<unknown, DatabaseError>((resume) => {
        const gate = pickGate()
        let sent: readonly [Connection, Request] | undefined
        const send = (): void => {
          const connection = takeConnection(pool, gate)
          if (connection instanceof SqlError) {
            resume(Effect.fail(connection))
            return
          }
          const done: Request["done"] = (exit) => {
            const result = exit._tag === "Success" && connection.inTransaction ? Exit.fail(leftOpen()) : exit
            pool.give(connection)
            gate.leave()
            resume(result)
          }
          sent = [connection, { statements: [statement], mode, done }]
          connection.send(sent[1])
        }
        const stepOut = gate.join(send, (error) => resume(Effect.fail(error)))
        return Effect.suspend(() => (sent === undefined ? Effect.sync(stepOut) : abandon(...sent)))
      })
    ) as Effect.Effect<Results[M], DatabaseError>
