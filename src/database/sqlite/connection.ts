import * as Reactivity from "@effect/experimental/Reactivity"
import { SafeIntegers } from "@effect/sql/SqlClient"
import { SqlError } from "@effect/sql/SqlError"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Duration, Effect, type Scope } from "effect"
import { LRUCache } from "lru-cache"
import type { Params, Results, Run } from "../driver.js"
import type { DatabaseError } from "../errors.js"
import { translate } from "./errors.js"
import { type Positional, toPositional } from "./parameters.js"
import { bind, narrow } from "./values.js"

const preparedStatements = 500
const pragma = /^\s*pragma\b/i
const select = /^\s*select\b/i

export const isSelect = (text: string): boolean => select.test(text)

type Send = (mode: keyof Results, text: string, params: Params) => Effect.Effect<unknown, SqlError>

/** Opens one connection, which never waits for a lock: that wait would block the event loop. */
export const connect = (filename: string): Effect.Effect<Run, SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const client = yield* SqliteClient.make({
      filename,
      disableWAL: true,
      prepareCacheSize: preparedStatements,
      prepareCacheTTL: Duration.infinity
    }).pipe(
      Effect.provideServiceEffect(Reactivity.Reactivity, Reactivity.make),
      Effect.catchAllDefect((cause) => new SqlError({ cause, message: String(cause) }))
    )
    const connection = yield* client.reserve
    yield* connection.executeUnprepared("PRAGMA busy_timeout = 0", [], undefined)

    const send: Send = (mode, text, params) => {
      if (mode === "values") return connection.executeValues(text, params)
      return mode === "rows" ? connection.execute(text, params, undefined) : connection.executeRaw(text, params)
    }

    // `executeValues` ignores SafeIntegers, but the setting stays on a statement once it has been tried with it.
    // One parameter too many makes that try fail before it does anything.
    const sendExact: Send = (mode, text, params) =>
      Effect.provideService(
        mode === "values"
          ? Effect.zipRight(Effect.ignore(send("rows", text, [...params, null])), send(mode, text, params))
          : send(mode, text, params),
        SafeIntegers,
        true
      ).pipe(Effect.tap(narrow))

    // Reading every integer as a bigint is slow, so a select does so only when a first read may have rounded one.
    const sendSelect: Send = (mode, text, params) =>
      Effect.flatMap(send(mode, text, params), (result) =>
        narrow(result) ? Effect.succeed(result) : sendExact(mode, text, params)
      )

    // The client keeps a prepared statement, or the failure to prepare it, under its text. Another text is another try.
    const aliases = new LRUCache<string, string>({ max: preparedStatements })
    let count = 0
    const fresh = (text: string): string => `/*${++count}*/${text}`

    const statements = new LRUCache<string, Positional>({ max: preparedStatements, memoMethod: toPositional })

    return <M extends keyof Results>(mode: M, numbered: string, params: Params) =>
      Effect.suspend(() => {
        const { text, order } = statements.memo(numbered)
        const bound = order === undefined ? params.map(bind) : order.map((index) => bind(params[index]))
        const sendAs = isSelect(text) ? sendSelect : sendExact
        // A pragma does its work as it is prepared.
        const first = pragma.test(text) ? fresh(text) : aliases.size === 0 ? text : (aliases.get(text) ?? text)
        return Effect.catchAll(sendAs(mode, first, bound), (error) => {
          if (!error.message.startsWith("Failed to prepare")) return Effect.fail(translate(error.cause))
          const alias = fresh(text)
          aliases.set(text, alias)
          return Effect.mapError(sendAs(mode, alias, bound), ({ cause }) => translate(cause))
        })
      }) as Effect.Effect<Results[M], DatabaseError>
  })
