import { Effect } from "effect"
import type { Link, Params, Results, Run } from "../../driver.js"
import { type DatabaseError, givenBack } from "../../errors.js"
import { isScript, type Statement } from "./batch.js"
import type { Connection, Request } from "./connection.js"
import { abandon, withStatement } from "./requests.js"

/** The most statements, and characters of their values, that wait to travel with a later one. */
const maxWaiting = 50
const maxWaitingSize = 2 ** 20

const bare = (text: string): Statement => ({ text, values: [] })

/** A lent connection. A transaction's start and its blind writes cost no round trip of their own. */
export const linkTo = (connection: Connection, giveBack: () => void): Link => {
  let waiting: Array<Statement> = []
  let waitingSize = 0
  /** How many of the waiting statements there are up to the latest begin. */
  let begun = 0
  let unanswered = 0
  let isReleased = false

  const send = (mode: keyof Results, last: ReadonlyArray<Statement>): Effect.Effect<unknown, DatabaseError> =>
    Effect.async((resume) => {
      // A stream can outlive the loan, and by then the connection may be somebody else's.
      if (isReleased) return resume(Effect.fail(givenBack()))
      const request: Request = {
        statements: waiting.length === 0 ? last : [...waiting, ...last],
        mode,
        done: (exit) => {
          if (--unanswered === 0 && isReleased) giveBack()
          resume(exit)
        }
      }
      waiting = []
      waitingSize = begun = 0
      unanswered++
      connection.send(request)
      return abandon(connection, request)
    })

  const flush = Effect.suspend(() => (waiting.length === 0 ? Effect.void : send("rows", [])))

  const run: Run = <M extends keyof Results>(mode: M, text: string, params: Params) =>
    withStatement(text, params, (statement) =>
      isScript(statement) ? Effect.zipRight(flush, send(mode, [statement])) : send(mode, [statement])
    ) as Effect.Effect<Results[M], DatabaseError>

  const begin: Link["begin"] = (text) => {
    begun = waiting.push(bare(text))
    return Effect.void
  }

  return {
    run,
    begin,
    enqueue: (text, params) =>
      withStatement(text, params, (statement) => {
        if (isScript(statement)) return run("rows", text, params)
        waiting.push(statement)
        for (const value of statement.values) waitingSize += value?.length ?? 0
        return waiting.length > maxWaiting || waitingSize > maxWaitingSize ? flush : Effect.void
      }),
    rollBack: (texts) => {
      waiting.length = begun
      return send("rows", texts.map(bare))
    },
    // The round trip waits for a new connection to learn what it leads to.
    cursorHome: Effect.map(
      Effect.suspend(() => run("rows", "SELECT 1", [])),
      () => (connection.inTransaction ? "transaction" : connection.backend?.isPooled ? undefined : "session")
    ),
    release: () => {
      isReleased = true
      if (unanswered === 0) giveBack()
    }
  }
}
